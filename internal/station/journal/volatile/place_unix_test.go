//go:build unix

package volatile

import (
	"os"
	"path/filepath"
	"testing"

	"provisioner/internal/testing/testbed"
)

func TestAFolderThatOthersControlIsNotUsed(t *testing.T) {
	for name, change := range map[string]func(dir string) error{
		"writable": func(dir string) error { return os.Chmod(dir, 0o777) },
		"a link": func(dir string) error {
			testbed.Must(t, os.Rename(dir, dir+"2"))
			return os.Symlink(dir+"2", dir)
		},
		"another's": func(dir string) error { return os.Chown(dir, os.Geteuid()+1, -1) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "marks")
			t.Setenv(DirVariable, dir)
			testbed.Must(t, Set("a", []byte("1")))
			if err := change(dir); err != nil {
				t.Skip(err) // only root can give a folder away
			}
			if _, err := Get("a"); err == nil || Set("a", nil) == nil {
				t.Error("it was used")
			}
		})
	}
}
