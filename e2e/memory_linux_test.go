package e2e

import (
	"bytes"
	"context"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

var memoryTest = flag.Bool("memory", false, "send each route its largest bodies, from eight callers at once")

const (
	memoryCap = 1 << 30
	// heapLimit is what a server sets for itself in a cgroup of memoryCap.
	heapLimit = "GOMEMLIMIT=768MiB"
)

type largeBody struct {
	name, role, path string
	status           int
	body             func() []byte
}

func largeBodies() []largeBody {
	fill := func(size int, start, item, end string) func() []byte {
		return func() []byte { return testbed.Filled(size, start, item, end) }
	}
	keys := func(n int) string { return base64.StdEncoding.EncodeToString(testbed.Noise(16 * n)) }
	// The shortest horizon saves time, and takes no less memory.
	const imports, vet, handBack, receipts = "/v1/imports", "/v1/vet?horizon=34", "/v1/hand-backs", "/v1/batches/b/receipts"
	const delivery = `{"source":"acme","horizon":34,`
	return []largeBody{
		{"receipts, objects", "station", receipts, 400, fill(4<<20, `{"receipts":[`, `{},`, `{}]}`)},
		{"receipts, text", "station", receipts, 400, fill(4<<20, `{"receipts":[`, `"`+strings.Repeat("\xff", 60_000)+`",`, `{}]}`)},
		{"corrections", "admin", "/v1/corrections", 400, fill(4<<20, `{"corrections":[`, `{},`, `{}]}`)},
		{"blocklist", "admin", "/v1/blocklists", 200, func() []byte { return []byte(`{"name":"n","keys":"` + keys(100_000) + `"}`) }},
		{"sign-in", "admin", "/sign-in", 401, fill(16<<10, "", "a&", "")},
		{"hand-back, objects", "station", handBack, 400, fill(128<<20, `[`, `{},`, `{}]`)},
		{"hand-back, base64", "station", handBack, 400, fill(128<<20, `{"manifest":"","signature":"","file_key":"AAAA","keys":"`, `AAAA`, `"}`)},
		{"import, not UTF-8", "admin", imports, 400, fill(192<<20, `{"keys":"`, "\xff", `"}`)},
		{"import, too many keys", "admin", imports, 400, fill(192<<20, delivery+`"keys":"`, strings.Repeat("A", 64), `"}`)},
		{"import, faults", "admin", imports, 400, fill(2_900_000, delivery+`"tags":[`, `"",`, `""]}`)},
		{"import, blocklist", "admin", imports, 200, func() []byte {
			return []byte(delivery + `"keys":"` + keys(1) + `","blocklist":"` + keys(9_400_000) + `"}`)
		}},
		{"import, tags", "admin", imports, 200, func() []byte {
			var tags []string
			for i := range 100_000 {
				tags = append(tags, fmt.Sprintf(`{"tag_id":"04%012X","keys":[%d,%d,%d,%d,%d]}`, i+1, 5*i, 5*i+1, 5*i+2, 5*i+3, 5*i+4))
			}
			return []byte(delivery + `"in_use":true,"profile":"five","keys":"` + keys(500_000) + `","tags":[` + strings.Join(tags, ",") + `]}`)
		}},
		{"import, keys", "admin", imports, 200, func() []byte { return []byte(delivery + `"keys":"` + keys(2_000_000) + `"}`) }},
		{"vet, raw", "admin", vet + "&input_format=raw", 200, func() []byte { return testbed.Noise(64 << 20) }},
		{"vet, raw twice", "admin", vet + "&input_format=raw", 200, func() []byte { return bytes.Repeat(testbed.Noise(32<<20), 2) }},
		{"vet, label map", "admin", vet, 200, func() []byte {
			body, raw := []byte("{"), testbed.Noise(16*1_400_000)
			for i := range len(raw) / 16 {
				body = fmt.Appendf(body, `"tag%d":"%x",`, i, raw[16*i:][:16])
			}
			return append(body[:len(body)-1], '}')
		}},
		{"vet, JSON fields", "admin", vet, 400, fill(64<<20, `{`, `"a":0,`, `"a":0}`)},
		{"vet, PSKC", "admin", vet, 400, fill(64<<20, `<KeyContainer>`, `<KeyPackage><Key/><Key/><Key/></KeyPackage>`, `</KeyContainer>`)},
		{"vet, padded workbook", "admin", vet, 200, func() []byte { return testbed.PaddedWorkbook(20_000) }},
		{"vet, shared strings", "admin", vet, 400, func() []byte {
			return testbed.Workbook("", strings.Repeat("<si><t>"+strings.Repeat("x", 1000)+"</t></si>", 250_000))
		}},
	}
}

// slowBodies take up to a minute each, and run alone. So the callers hang up once
// this many have been answered. The second import is a repeat, which takes another path.
var slowBodies = map[string]int{"import, blocklist": 2, "import, tags": 2, "import, keys": 2, "vet, raw": 1, "vet, raw twice": 1, "vet, label map": 1}

// TestMemory watches the server's peak resident memory, which a cgroup would cap.
// That figure includes the database's mapped pages, which a cgroup would evict.
func TestMemory(t *testing.T) {
	if !*memoryTest {
		t.Skip("run `make memory-test`")
	}
	t.Run("hand-back, largest", handBackTheLargestBatch)
	t.Run("both queues", fillBothQueues)
	for _, c := range largeBodies() {
		t.Run(c.name, func(t *testing.T) {
			s := newMemorySite(t)
			tokens, body := s.eight(c.role), c.body()
			srv := s.serve("--pool 0")
			srv.sendAtOnce(c, tokens, body)
			srv.checkPeak(len(body))
		})
	}
}

func newMemorySite(t *testing.T) *site {
	s := newSite(t, "")
	s.run("profile add five --slots a,b,c,d,e")
	s.write("leaked.txt", []byte(testbed.Keys(1, 1)[0].Reveal()))
	s.run("blocklist add leaked.txt")
	s.env = append(s.env, heapLimit)
	return s
}

func (s *site) eight(role string) (tokens []string) {
	for i := range 8 {
		tokens = append(tokens, s.add(fmt.Sprint(role, "-", i), role).token)
	}
	return tokens
}

func (s *server) sendAtOnce(c largeBody, tokens []string, body []byte) {
	ctx, hangUp := context.WithCancel(s.t.Context())
	defer hangUp()
	var callers sync.WaitGroup
	var answered atomic.Int32
	for _, token := range tokens {
		callers.Go(func() {
			status, last, err := postUntilServed(ctx, s.url+c.path, token, body)
			if ctx.Err() == nil && (err != nil || status != c.status || bytes.HasPrefix(last, []byte(`{"problem"`))) {
				s.t.Errorf("%s: got %d %.300s, %v", c.name, status, last, err)
			}
			if int(answered.Add(1)) == slowBodies[c.name] {
				hangUp()
			}
		})
	}
	callers.Wait()
}

// checkPeak holds the server to the cap and, if its bodies are too large to share a
// turn, to ten times their size plus 100 MiB.
func (s *server) checkPeak(size int) {
	s.await("/healthz", http.StatusOK)
	peak, limit := peakMemory(s.t, s.cmd.Process.Pid), memoryCap
	if size > 24<<20 {
		limit = min(limit, 10*size+100<<20)
	}
	s.t.Logf("8 bodies of %.1f MiB: peak %d MiB", float64(size)/(1<<20), peak>>20)
	if peak > limit {
		s.t.Errorf("that is over %d MiB", limit>>20)
	}
}

// fillBothQueues has stations send their costliest reports for as long as the
// costliest imports take.
func fillBothQueues(t *testing.T) {
	named := map[string]largeBody{}
	for _, c := range largeBodies() {
		named[c.name] = c
	}
	s, imports := newMemorySite(t), named["import, blocklist"]
	admins, stations, body := s.eight("admin"), s.eight("station"), imports.body()
	srv := s.serve("--pool 0")
	var imported atomic.Bool
	var lines sync.WaitGroup
	for _, reports := range []largeBody{named["receipts, objects"], named["receipts, text"]} {
		lines.Go(func() {
			for body := reports.body(); !imported.Load(); {
				srv.sendAtOnce(reports, stations, body)
			}
		})
	}
	srv.sendAtOnce(imports, admins, body)
	imported.Store(true)
	lines.Wait()
	srv.checkPeak(len(body))
}

// handBackTheLargestBatch gives a batch to a copy of the vault from before its pull.
func handBackTheLargestBatch(t *testing.T) {
	s := newMemorySite(t)
	s.run("generate --horizon 34 --count 500000")
	station := s.add("line", "station")
	s.run("access set --profile five line")
	testbed.Must(t, exec.Command("cp", "-a", s.path("vault"), s.path("earlier")).Run())
	srv := s.serve("--pool 0 --horizon 34")
	c := client.Remote(srv.url, station.token, nil)
	defer c.Close()
	pulled, err := c.Pull(t.Context(), station.receiver, vault.Request{ID: "order", Count: 100_000, Profile: "five"})
	testbed.Must(t, err)
	srv.stop()
	testbed.Must(t, os.RemoveAll(s.path("vault")))
	testbed.Must(t, os.Rename(s.path("earlier"), s.path("vault")))
	srv.start()
	srv.await("/healthz", http.StatusOK)

	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			if b, err := c.HandBack(t.Context(), station.receiver, pulled.Sealed); err != nil || b.Issued != 100_000 {
				t.Errorf("got %d rows, %v", b.Issued, err)
			}
		})
	}
	callers.Wait()
	srv.checkPeak(base64.StdEncoding.EncodedLen(len(pulled.Sealed.Keys)))
}

// postUntilServed returns the status of the answer, and its last line.
func postUntilServed(ctx context.Context, url, token string, body []byte) (status int, last []byte, err error) {
	for range 20 {
		r, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
		if err != nil {
			return 0, nil, err
		}
		r.Header.Set("Authorization", "Bearer "+token)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		resp, err := http.DefaultClient.Do(r)
		if err != nil {
			return 0, nil, err
		}
		var end tail
		_, err = io.Copy(&end, resp.Body)
		resp.Body.Close()
		if resp.StatusCode != http.StatusServiceUnavailable {
			text := bytes.TrimSpace(end)
			return resp.StatusCode, text[bytes.LastIndexByte(text, '\n')+1:], err
		}
		time.Sleep(time.Second) // as Retry-After asks
	}
	return http.StatusServiceUnavailable, nil, nil
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append((*t)[max(len(*t)-4096, 0):], p...)
	return len(p), nil
}

func peakMemory(t testing.TB, pid int) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	testbed.Must(t, err)
	kB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	testbed.Must(t, err)
	return kB << 10
}
