//go:build unix

package safefile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"provisioner/internal/advice"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestWhereChmodIsRefused(t *testing.T) {
	open := t.TempDir()
	must(t, os.Chmod(open, 0o755))
	chmod = func(string, fs.FileMode) error { return syscall.EPERM }
	t.Cleanup(func() { chmod = os.Chmod })

	must(t, Dir(filepath.Join(open, "private")))
	must(t, SealedDir(open))
	if err := Dir(open); !errors.Is(err, syscall.EPERM) {
		t.Errorf("a folder that others can read gave %v", err)
	}
}

func TestDraftsOnLesserFileSystems(t *testing.T) {
	for name, begin := range map[string]func(string) (*Draft, error){
		"no unnamed files": namedDraft,
		"no hard links": func(path string) (*Draft, error) {
			d, err := NewDraft(path)
			if err == nil && d.link != nil {
				d.link = func(string) error { return syscall.EPERM }
			}
			return d, err
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "file")
			for _, attempt := range []struct {
				content string
				want    error
			}{{"first", nil}, {"second", fs.ErrExist}} {
				d, err := begin(path)
				must(t, err)
				must(t, Bytes([]byte(attempt.content))(d))
				if err := d.Publish(); !errors.Is(err, attempt.want) {
					t.Errorf("the %s gave %v", attempt.content, err)
				}
				d.Close()
			}
			content, err := os.ReadFile(path)
			if entries, _ := os.ReadDir(dir); err != nil || string(content) != "first" || len(entries) != 1 {
				t.Errorf("the folder has %v, and the file %q: %v", entries, content, err)
			}
		})
	}
}

func TestRoomThatIsNotKnown(t *testing.T) {
	must(t, Room(filepath.Join(t.TempDir(), "missing")))
	must(t, Room("/proc"))
}

func TestAFolderThatCannotBeFlushed(t *testing.T) {
	if _, err := os.Stat("/proc/self"); err != nil {
		t.Skip("there is no /proc, which refuses to be flushed")
	}
	must(t, FlushName("/proc/self"))
}

func TestAFullDiskNamesTheWayOnOnce(t *testing.T) {
	err := Create(filepath.Join(t.TempDir(), "file"), func(io.Writer) error { return syscall.ENOSPC })
	if !errors.Is(err, syscall.ENOSPC) || !slices.Contains(advice.Of(err), advice.FreeSpace) {
		t.Errorf("got %v", err)
	}
	if text := advice.With(err, advice.FreeSpace).Error(); strings.Count(text, advice.FreeSpace.Sentence()) != 1 {
		t.Errorf("advised again, it says %q", text)
	}
}
