package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"provisioner/internal/testing/testbed"
)

func TestAJournalUnderAnOverlayKeepsItsStock(t *testing.T) {
	j := stocked(t)
	testbed.Must(t, j.Close())
	upper, work, merged := t.TempDir(), t.TempDir(), t.TempDir()
	options := fmt.Sprintf("lowerdir=%s,upperdir=%s,workdir=%s", filepath.Dir(j.dir), upper, work)
	if err := unix.Mount("overlay", merged, "overlay", 0, options); err != nil {
		t.Skipf("it needs the right to mount overlayfs: %v", err)
	}
	t.Cleanup(func() { testbed.Must(t, unix.Unmount(merged, unix.MNT_DETACH)) })

	for i, tag := range []string{"a", "b", "c"} {
		j, dropped := open(t, filepath.Join(merged, "journal"))
		if dropped > 0 {
			t.Fatalf("start %d dropped %d rows", i+1, dropped)
		}
		bind(t, j, tag)
		testbed.Must(t, errors.Join(j.Close(), os.Chown(anchorPath(j.dir, i+1), os.Geteuid(), -1)))
	}
}
