package transport

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"

	"provisioner/internal/storage/safefile"
)

const socketName = "admin.sock"

// atSocket calls use with an address for the data folder's socket. A socket's
// address is limited to about 100 bytes, so on Linux a longer path is reached
// through /proc/self/fd.
func atSocket(dir string, use func(address string) error) error {
	path := filepath.Join(dir, socketName)
	if len(path) < 100 || runtime.GOOS != "linux" {
		return use(path)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketName))
}

// ListenSocket opens the private socket, and replaces any that is there. The
// caller must have the vault open: its lock proves that an existing socket was
// left by a dead server.
func ListenSocket(dir string) (net.Listener, error) {
	// Whoever connects is an admin, so shut other users out of the folder before
	// the socket exists.
	if err := safefile.Dir(dir); err != nil {
		return nil, err
	}
	s := socket{path: filepath.Join(dir, socketName)}
	_ = os.Remove(s.path)
	err := atSocket(dir, func(address string) (err error) {
		s.UnixListener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address, Net: "unix"})
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("can't open the admin socket: %w: use a data folder with a shorter path, on a local disk", err)
	}
	s.SetUnlinkOnClose(false)
	_ = os.Chmod(s.path, 0o600) // where that is refused, the folder keeps others out
	return s, nil
}

// socket removes its file by the real path when it closes, because the address
// that it was opened with may have been a temporary one under /proc.
type socket struct {
	*net.UnixListener
	path string
}

func (s socket) Close() error {
	_ = os.Remove(s.path)
	return s.UnixListener.Close()
}

// DialSocket connects to the server that has a data folder open.
func DialSocket(ctx context.Context, dir string) (c net.Conn, err error) {
	err = atSocket(dir, func(address string) (err error) {
		c, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	return c, err
}
