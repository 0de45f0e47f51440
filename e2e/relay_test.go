//go:build unix

package e2e

import (
	encoding "encoding/binary"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/chip/ntag424"
	"provisioner/internal/chip/softtag"
	"provisioner/internal/station"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/testbed"
)

// visit is a tag's time at an encoder. If it gets that many commands, it carries
// out the last one and leaves unanswered.
type visit struct {
	tag      *softtag.Tag
	commands int
}

// networkEncoder is the machine that docs/relay.py talks to. It returns the results
// that it is told.
func networkEncoder(listener net.Listener, visits []visit) (results []string) {
	conn, err := listener.Accept()
	if err != nil {
		return nil
	}
	defer conn.Close()
	exchange := func(body []byte) []byte {
		_, _ = conn.Write(append(encoding.BigEndian.AppendUint16(nil, uint16(len(body))), body...))
		var length uint16
		_ = encoding.Read(conn, encoding.BigEndian, &length) // a failure leaves an empty result
		frame := make([]byte, length)
		_, _ = io.ReadFull(conn, frame)
		return frame
	}
	for _, v := range visits {
		frame := exchange([]byte("tag"))
		for len(frame) > 0 && (frame[0] == 0x00 || frame[0] == 0x90) {
			answer, _ := v.tag.Transmit(frame)
			if v.commands--; v.commands == 0 {
				answer = nil
			}
			frame = exchange(answer)
		}
		v.tag.Leave()
		results = append(results, string(frame))
	}
	return results
}

// relay runs a station with the example relay, and checks that the operator and the
// encoder are both told the wanted results.
func (s *server) relay(line, want string, visits ...visit) {
	s.t.Helper()
	example, err := filepath.Abs("../docs/relay.py")
	testbed.Must(s.t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(s.t, err)
	told := make(chan []string, 1)
	go func() { told <- networkEncoder(listener, visits) }()

	var log strings.Builder
	cmd := s.command(line)
	cmd.Args = append(cmd.Args, "--relay", fmt.Sprintf("python3 '%s' 127.0.0.1 %d", example, listener.Addr().(*net.TCPAddr).Port))
	cmd.Stderr = &log
	out, err := cmd.Output()
	listener.Close()
	var shown []string
	for _, l := range decodeLines[station.Line](s.t, string(out)) {
		shown = append(shown, string(l.Result)+l.Tap)
	}
	if results := <-told; err != nil || strings.Join(shown, " ") != want || !slices.Equal(results, shown) || !strings.Contains(log.String(), "overhears") {
		s.t.Fatalf("got %v, and the encoder %q, want %s: %v\n%s", shown, results, want, err, &log)
	}
}

func TestTheExampleRelayProgramsAndResets(t *testing.T) {
	testbed.Tool(t, "python3")
	s := newLine(t, "--pool 200")
	s.fails(s.station("run")+"--relay unused", "needs a --profile")
	s.fails(s.station("run")+"--relay unused --driver unused", "none of the others")
	s.fails(s.station("run")+"--profile label --stock 4 --relay ./missing", "the relay failed")
	signatures := chipvectors.Read().Signatures
	tag, counterfeit := softtag.New(signatures[0].UID, signatures[0].Bytes), softtag.New(signatures[1].UID, signatures[0].Bytes)

	const secondChangeKey = 25
	s.relay(s.station("run")+"--profile label --stock 4", "refused torn programmed refused",
		visit{tag: counterfeit}, visit{tag, secondChangeKey}, visit{tag: tag}, visit{tag: tag})
	keys := tag.Keys()
	rows := s.export("--profile label")
	if len(rows) != 1 || !slices.Equal(rows[0].Keys, keys[:]) {
		t.Errorf("the export has %+v", rows)
	}

	s.relay(s.station("reset"), "reset", visit{tag: tag})
	rows = s.export("--profile label")
	if tag.Keys() != ntag424.FactoryKeys() || !rows[len(rows)-1].Revoked {
		t.Errorf("after the reset, the export has %+v", rows)
	}
	s.verify()
}
