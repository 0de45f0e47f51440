package e2e

import (
	"bytes"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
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
		{"vet, JSON fields", "admin", vet, 400, fill(64<<20, `{`, `"a":0,`, `"a":0}`)},
		{"vet, PSKC", "admin", vet, 400, fill(64<<20, `<KeyContainer>`, `<KeyPackage><Key/><Key/><Key/></KeyPackage>`, `</KeyContainer>`)},
		{"vet, padded workbook", "admin", vet, 200, func() []byte { return testbed.PaddedWorkbook(20_000) }},
		{"vet, shared strings", "admin", vet, 400, func() []byte {
			return testbed.Workbook("", strings.Repeat("<si><t>"+strings.Repeat("x", 1000)+"</t></si>", 250_000))
		}},
	}
}

// TestMemory watches the server's peak resident memory, which a cgroup would cap.
// That figure includes the database's mapped pages, which a cgroup would evict.
func TestMemory(t *testing.T) {
	if !*memoryTest {
		t.Skip("run `make memory-test`")
	}
	for _, c := range largeBodies() {
		t.Run(c.name, func(t *testing.T) {
			s := newSite(t, "")
			s.run("profile add five --slots a,b,c,d,e")
			s.write("leaked.txt", []byte(testbed.Keys(1, 1)[0].Reveal()))
			s.run("blocklist add leaked.txt")
			var tokens []string
			for i := range 8 {
				tokens = append(tokens, s.add(fmt.Sprint("caller-", i), c.role).token)
			}
			s.env = append(s.env, heapLimit)
			srv, body := s.serve("--pool 0"), c.body()
			var callers sync.WaitGroup
			for _, token := range tokens {
				callers.Go(func() {
					status, last, err := postUntilServed(srv.url+c.path, token, body)
					if err != nil || status != c.status || bytes.HasPrefix(last, []byte(`{"problem"`)) {
						t.Errorf("got %d %.300s, %v", status, last, err)
					}
				})
			}
			callers.Wait()
			srv.await("/healthz", http.StatusOK)
			peak := peakMemory(t, srv.cmd.Process.Pid)
			t.Logf("8 bodies of %.1f MiB: peak %d MiB", float64(len(body))/(1<<20), peak>>20)
			if peak > memoryCap {
				t.Error("that is over the cap")
			}
		})
	}
}

// postUntilServed returns the status of the answer, and its last line.
func postUntilServed(url, token string, body []byte) (status int, last []byte, err error) {
	for range 20 {
		r, err := http.NewRequest(http.MethodPost, url, bytes.NewReader(body))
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

func peakMemory(t *testing.T, pid int) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	testbed.Must(t, err)
	kB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	testbed.Must(t, err)
	return kB << 10
}
