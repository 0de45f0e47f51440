package archive

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"provisioner/internal/storage/safefile"
)

const segmentSuffix, backupSuffix, tipSuffix, lockName = ".segment", ".backup", ".tip", "lock"

// A series' name starts with a count of the folder's series, so names sort by age.
var fileName = regexp.MustCompile(`^(\d{6}[a-z2-7]{8})(?:-(\d{12}))?(\.segment|\.backup|\.tip)$`)

func numbered(dir, series string, number int, suffix string) string {
	return filepath.Join(dir, fmt.Sprintf("%s-%012d%s", series, number, suffix))
}

// File is one of a folder's files.
type File struct {
	Path, Series string
	Number       int
	suffix       string
}

// parse returns the file that has a name, or was to get it if it is a draft.
func parse(dir, name string) (f File, isDraft, ok bool) {
	final, isDraft := safefile.DraftOf(name)
	m := fileName.FindStringSubmatch(final)
	if m == nil {
		return File{}, false, false
	}
	number, _ := strconv.Atoi(m[2]) // a tip has none
	return File{filepath.Join(dir, name), m[1], number, m[3]}, isDraft, true
}

// list returns a folder's files of one kind, or of all, oldest first.
func list(dir, suffix string) (files []File, err error) {
	entries, err := folderAt(dir).entries()
	for _, e := range entries {
		if f, isDraft, ok := parse(dir, e.Name()); ok && !isDraft && (suffix == "" || suffix == f.suffix) {
			files = append(files, f)
		}
	}
	return files, err
}

// BackupPath returns where to put a backup that has the commit at p.
func BackupPath(dir string, p Position) string {
	return numbered(dir, p.Series, p.Number, backupSuffix)
}

// LastBackup returns a folder's newest backup. Its Path is empty if there is none.
func LastBackup(dir string) (File, error) {
	backups, err := list(dir, backupSuffix)
	if len(backups) == 0 {
		return File{}, err
	}
	return backups[len(backups)-1], err
}

// HasOnlyOthers reports whether a folder is known to have some series, and none of a [Family].
func HasOnlyOthers(dir, family string) bool {
	files, err := list(dir, "")
	return err == nil && len(files) > 0 && !slices.ContainsFunc(files, func(f File) bool { return Family(f.Series) == family })
}

// Vacant reports whether a folder is absent, or holds nothing but what a failed
// start left there.
func Vacant(dir string) (bool, error) {
	folder := folderAt(dir)
	entries, err := folder.entries()
	if errors.Is(err, os.ErrNotExist) {
		return true, nil
	} else if err != nil {
		return false, err
	}
	for _, e := range entries {
		f, isDraft, ok := parse(dir, e.Name())
		if isDraft || f.suffix == tipSuffix || e.Name() == lockName || e.Name() == "lost+found" {
			continue
		} else if !ok {
			return false, nil
		} else if info, err := folder.stat(f.Path); err != nil || info.Size() > headerSize {
			return false, err
		}
	}
	return true, nil
}

// Prune removes all that the backup at p makes needless: older series, older
// backups, the segments before the one that has p, and drafts of any of those.
func Prune(dir string, p Position) (removed int, err error) {
	folder := folderAt(dir)
	entries, err := folder.entries()
	if err != nil {
		return 0, err
	}
	needed := 0
	for _, e := range entries {
		if f, isDraft, _ := parse(dir, e.Name()); !isDraft && f.Series == p.Series && f.suffix == segmentSuffix && f.Number <= p.Number {
			needed = f.Number
		}
	}
	for _, e := range entries {
		f, _, ok := parse(dir, e.Name())
		older := f.suffix == segmentSuffix && f.Number < needed || f.suffix == backupSuffix && f.Number < p.Number
		if ok && (f.Series < p.Series || f.Series == p.Series && older) {
			if err := folder.do(func() error { return os.Remove(f.Path) }); err != nil {
				return removed, err
			}
			removed++
		}
	}
	return removed, nil
}

// Prepare makes a folder for an archive, if there is none. The folder needn't be
// private, since all its content is sealed.
func Prepare(dir string) error {
	return folderAt(dir).do(func() error { return safefile.SealedDir(dir) })
}

// Ready fails unless the folder answers and has room.
func Ready(dir string) error {
	return folderAt(dir).do(func() error {
		if _, err := os.Stat(dir); err != nil {
			return err
		}
		return safefile.Room(dir)
	})
}

// OnOneDisk reports whether an archive's folder is known to share a file system with another.
func OnOneDisk(dir, other string) bool {
	same, _ := fetch(folderAt(dir), func() (bool, error) { return onOneDisk(dir, other), nil })
	return same
}

// IsWithin reports whether path is, or would be, in a folder, whatever links lead there.
// It reports false if path doesn't answer.
func IsWithin(path, folder string) bool {
	within, _ := fetch(folderAt(path), func() (bool, error) { return isWithin(path, folder), nil })
	return within
}

func isWithin(path, folder string) bool {
	outer, _ := os.Stat(folder)
	for ; ; path = filepath.Dir(path) {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			path = resolved
		}
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		} else if path == filepath.Dir(path) {
			return false
		}
	}
}
