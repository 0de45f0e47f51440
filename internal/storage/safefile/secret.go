package safefile

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"provisioner/internal/storage/mishap"
)

// Create makes a new file, whose content comes from write and may be secret. If the
// file exists, the error is [fs.ErrExist]. A process that is killed leaves the whole
// file or nothing:
//
//  1. The content goes to a hidden file, which the system drops with the process.
//  2. Where the file system allows, that file gets its name by a hard link.
//  3. Elsewhere it is copied to a watched file, which is then renamed. That has a name,
//     but is removed if the process dies.
//  4. A power cut can still leave a watched file, or on Windows a hidden one. The next
//     Create in that folder removes it.
func Create(path string, write func(io.Writer) error) (err error) {
	defer adviseIfFull(&err)
	if err := mishap.At(path, mishap.BeforeFile); err != nil {
		return err
	}
	file, link, err := openHidden(path)
	if err != nil {
		return createWatched(path, write) // some file systems can't remove a file that is open
	}
	defer file.Close()
	hidden := Draft{path, file, link}
	if err := write(file); err != nil {
		return err
	} else if link != nil {
		if linked, err := hidden.tryLink(); linked || err != nil {
			return err
		}
	}
	return createWatched(path, hidden.copyTo)
}

// openHidden is a variable so that tests can imitate lesser file systems.
var openHidden = openHiddenFor

// watched is a file with a temporary name, which is removed if this process dies.
type watched struct {
	*os.File
	// keep must be called before the file can be renamed, and end after that.
	keep func() error
	end  func()
}

func createWatched(path string, write func(io.Writer) error) error {
	removeLeftovers(path)
	w, err := openWatched(secretName(path))
	if err != nil {
		return fmt.Errorf("can't write %s: %w", path, errors.Unwrap(err))
	}
	defer w.end()
	defer os.Remove(w.Name())
	defer w.Close()
	if err := write(w.File); err != nil {
		return err
	} else if err := errors.Join(w.Sync(), mishap.At(path, mishap.BeforeFile)); err != nil {
		return err
	} else if err := errors.Join(w.keep(), w.Close()); err != nil {
		return err
	}
	return Publish(w.Name(), path)
}

// secretMark is in no name but those of [secretName], so that no one else's file is taken for a leftover.
const secretMark = ".provisioner-draft-"

var secretNames = regexp.MustCompile(`^\.(.+)` + regexp.QuoteMeta(secretMark) + `\d+$`)

// secretName returns a new temporary name for the file that is to be at path.
func secretName(path string) string {
	return numbered(filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+secretMark))
}

func numbered(prefix string) string { return prefix + strconv.FormatUint(rand.Uint64(), 10) }

// removeLeftovers removes the temporary files that earlier runs left beside path: those for
// path itself, and those for other files that no process has written to for an hour.
func removeLeftovers(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // a folder may be writable but not readable
	for _, entry := range entries {
		m := secretNames.FindStringSubmatch(entry.Name())
		if m == nil {
			continue
		}
		if info, err := entry.Info(); m[1] == filepath.Base(path) || err == nil && time.Since(info.ModTime()) > time.Hour {
			_ = os.Remove(filepath.Join(dir, entry.Name())) // it may be another user's
		}
	}
}
