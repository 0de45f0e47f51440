package pcsc

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

// The client sees a broken pipe, a reset or the end of the stream, depending on how
// much of its greeting was read.
func TestAHangUpAtTheGreetingNamesPolkitAndTheRule(t *testing.T) {
	const name, group = "50-provisioner.rules", "provisioner-station"
	rule, err := os.ReadFile("../../../packaging/" + name)
	if err != nil || !strings.Contains(string(rule), `isInGroup("`+group+`")`) {
		t.Errorf("the rule doesn't admit the group: %v", err)
	}
	socket := filepath.Join(t.TempDir(), "s")
	t.Setenv("PCSCLITE_CSOCK_NAME", socket)
	listener, err := net.Listen("unix", socket)
	testbed.Must(t, err)
	defer listener.Close()
	for _, read := range []int{0, 1, 20} {
		go func() {
			if conn, err := listener.Accept(); err == nil {
				_, _ = conn.Read(make([]byte, read))
				conn.Close()
			}
		}()
		_, err := Dial(time.Minute)
		if !errors.Is(err, ErrDenied) || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), group) {
			t.Errorf("after %d bytes: got %v", read, err)
		}
	}
}
