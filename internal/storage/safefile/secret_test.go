package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/storage/mishap"
)

type opener func(path string) (*os.File, func(string) error, error)

// fileSystems stand in for [openHidden].
func fileSystems() map[string]opener {
	all := map[string]opener{
		"this one": openHiddenFor,
		"no hard links": func(path string) (*os.File, func(string) error, error) {
			f, _, err := openHiddenFor(path)
			return f, func(string) error { return errors.ErrUnsupported }, err
		},
		"no hidden files": func(string) (*os.File, func(string) error, error) { return nil, nil, errors.ErrUnsupported },
	}
	addSystemsOwn(all)
	return all
}

func on(t *testing.T, fileSystem opener) {
	openHidden = fileSystem
	t.Cleanup(func() { openHidden = openHiddenFor })
}

func namesIn(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	must(t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestASecretFileIsWholeOrAbsent(t *testing.T) {
	for name, fileSystem := range fileSystems() {
		on(t, fileSystem)
		dir, failure := t.TempDir(), errors.New("no more rows")
		path := filepath.Join(dir, "keys")
		for i, want := range []error{failure, nil, fs.ErrExist} {
			err := Create(path, func(w io.Writer) error {
				if _, err := fmt.Fprint(w, "attempt ", i); i > 0 {
					return err
				}
				return failure
			})
			if !errors.Is(err, want) {
				t.Errorf("%s: attempt %d gave %v", name, i, err)
			}
		}
		content, err := os.ReadFile(path)
		if names := namesIn(t, dir); err != nil || string(content) != "attempt 1" || len(names) != 1 || !isPrivate(t, path) {
			t.Errorf("%s: the folder has %v, and the file %q, which may be public: %v", name, names, content, err)
		}
	}
}

// victimTask tells the test binary to be killed while it creates a file, as moment|file system|folder.
const victimTask = "SAFEFILE_VICTIM"

func beKilled(t *testing.T, moment, fileSystem, dir string) {
	on(t, fileSystems()[fileSystem])
	written := false
	mishap.Set(func(string, mishap.Moment) error {
		if written { // the watched file is whole
			die()
		}
		return nil
	})
	must(t, Create(filepath.Join(dir, "keys"), func(w io.Writer) error {
		_, err := io.WriteString(w, "a key")
		if written = true; moment == "while writing" {
			die()
		}
		return err
	}))
}

func TestAKillLeavesNoSecret(t *testing.T) {
	if task := strings.SplitN(os.Getenv(victimTask), "|", 3); len(task) == 3 {
		beKilled(t, task[0], task[1], task[2])
		return
	}
	for name := range fileSystems() {
		for _, moment := range []string{"while writing", "before renaming"} {
			if name == "this one" && moment == "before renaming" {
				continue // it may have no such moment
			}
			dir := t.TempDir()
			victim := exec.Command(os.Args[0], "-test.run", t.Name())
			victim.Env = append(os.Environ(), victimTask+"="+moment+"|"+name+"|"+dir)
			if !runUntilKilled(t, victim) {
				t.Errorf("%s, %s: it was not killed", name, moment)
			} else if left := namesIn(t, dir); len(left) > 0 {
				t.Errorf("%s, %s: it left %v", name, moment, left)
			}
		}
	}
}

func TestWhatAPowerCutLeftIsRemoved(t *testing.T) {
	for name, fileSystem := range fileSystems() {
		if name == "this one" {
			continue // it may leave nothing, and then looks for nothing
		}
		on(t, fileSystem)
		dir, longAgo := t.TempDir(), time.Now().Add(-2*time.Hour)
		path := filepath.Join(dir, "keys")
		own, stale, busy, foreign := secretName(path), secretName(path+"2"), secretName(path+"3"), filepath.Join(dir, ".keys.1")
		for _, left := range []string{own, stale, busy, foreign} {
			must(t, os.WriteFile(left, []byte("a key"), 0o600))
		}
		must(t, errors.Join(os.Chtimes(stale, longAgo, longAgo), os.Chtimes(foreign, longAgo, longAgo)))
		must(t, Create(path, Bytes(nil)))
		if names := namesIn(t, dir); !slices.Equal(names, []string{".keys.1", filepath.Base(busy), "keys"}) {
			t.Errorf("%s: the folder has %v", name, names)
		}
	}
}
