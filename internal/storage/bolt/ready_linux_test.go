package bolt

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/mishap"
	"provisioner/internal/testing/testbed"
)

func wantFull(t *testing.T, s storage.Store) {
	t.Helper()
	for range 2 {
		if err := s.Ready(t.Context()); !errors.Is(err, storage.ErrUnavailable) || !slices.Contains(advice.Of(err), advice.FreeSpace) {
			t.Errorf("Ready gave %v", err)
		}
	}
}

func failLargeCommit(t *testing.T, s storage.Store) {
	t.Helper()
	large := []storage.Record{{Collection: "t", Key: "large", Value: make([]byte, 8<<20)}}
	if err := s.Update(t.Context(), func(w storage.Writer) error { return w.Write(large) }); err == nil {
		t.Fatal("the commit succeeded")
	}
}

// smallDisk returns a folder on a file system of 4 MiB. That takes a mount namespace,
// so it runs the test again in a process that has one, and returns "" in this one.
func smallDisk(t *testing.T) string {
	const variable = "TEST_SMALL_DISK"
	if dir := os.Getenv(variable); dir != "" {
		if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"); err != nil {
			t.Skipf("can't mount: %v", err)
		}
		return dir
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+t.TempDir())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if out, err := cmd.CombinedOutput(); cmd.ProcessState == nil {
		t.Skipf("can't make a namespace: %v", err)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return ""
}

func TestNotReadyOnAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	s, filler := testbed.CreateStore(t, File(filepath.Join(dir, "db"))), filepath.Join(dir, "filler")
	testbed.Must(t, s.Ready(t.Context()))
	if err := os.WriteFile(filler, make([]byte, 4<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}
	wantFull(t, s)
	failLargeCommit(t, s)
	testbed.Must(t, os.Remove(filler))
	testbed.Must(t, s.Ready(t.Context()))
}

func TestNotReadyOverAQuota(t *testing.T) {
	s := testbed.CreateStore(t, File(filepath.Join(t.TempDir(), "db")))
	mishap.Set(func(string, mishap.Moment) error { return unix.EDQUOT })
	defer mishap.Set(nil)
	_ = s.Update(t.Context(), func(storage.Writer) error { return errors.New("refused") })
	testbed.Must(t, s.Ready(t.Context()))
	failLargeCommit(t, s)
	wantFull(t, s)
	mishap.Set(nil)
	testbed.Must(t, s.Ready(t.Context()))
}

func TestNotReadyAtTheLargestFileSize(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	s := testbed.CreateStore(t, File(path))
	testbed.Put(t, s, storage.Record{Collection: "t", Key: "a", Value: make([]byte, 2<<20)})
	info, err := os.Stat(path)
	testbed.Must(t, err)
	var before unix.Rlimit
	testbed.Must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &before))
	lift := func() { testbed.Must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &before)) }
	defer lift()
	testbed.Must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(info.Size()), Max: before.Max}))
	failLargeCommit(t, s)
	wantFull(t, s)
	lift()
	testbed.Must(t, s.Ready(t.Context()))
}
