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

// list returns a folder's files of one kind, or of all, oldest first.
func list(dir, suffix string) (files []File, err error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if m := fileName.FindStringSubmatch(e.Name()); m != nil && (suffix == "" || suffix == m[3]) {
			number, _ := strconv.Atoi(m[2]) // a tip has none
			files = append(files, File{filepath.Join(dir, e.Name()), m[1], number, m[3]})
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

// Vacant reports whether a folder is absent, or holds nothing but what a failed
// start left there.
func Vacant(dir string) (bool, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, os.ErrNotExist) {
		return true, nil
	}
	return !slices.ContainsFunc(entries, func(e os.DirEntry) bool {
		info, err := e.Info()
		m := fileName.FindStringSubmatch(e.Name())
		unused := err == nil && m != nil && (m[3] == tipSuffix || info.Size() <= headerSize)
		return !unused && e.Name() != lockName && e.Name() != "lost+found"
	}), err
}

// Prune removes all that the backup at p makes needless: older series, older
// backups, and the segments before the one that has p.
func Prune(dir string, p Position) (removed int, err error) {
	files, err := list(dir, "")
	needed := 0
	for _, f := range files {
		if f.Series == p.Series && f.suffix == segmentSuffix && f.Number <= p.Number {
			needed = f.Number
		}
	}
	for _, f := range files {
		older := f.suffix == segmentSuffix && f.Number < needed || f.suffix == backupSuffix && f.Number < p.Number
		if err == nil && (f.Series < p.Series || f.Series == p.Series && older) {
			err = os.Remove(f.Path)
			removed++
		}
	}
	return removed, err
}

// Prepare makes a folder for an archive, if there is none.
func Prepare(dir string) error { return safefile.Dir(dir) }

// Ready fails unless the folder answers and has room.
func Ready(dir string) error {
	if _, err := os.Stat(dir); err != nil {
		return err
	}
	return safefile.Room(dir)
}

// IsWithin reports whether path is, or would be, in a folder, whatever links lead there.
func IsWithin(path, folder string) bool {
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
