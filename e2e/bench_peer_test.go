//go:build linux

package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// BenchmarkPeer compares pulls with HashiCorp Vault, from which each client reads a secret and then
// deletes it. Its clients do no cryptography, so pulls are also measured without the stations' share.
func BenchmarkPeer(b *testing.B) {
	const clients, turns = 64, 4
	other := startPeer(b, clients)
	if other == nil {
		figure("beside HashiCorp Vault", "not measured: put its program, vault, on the PATH")
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // real clients don't share one small heap
	s := newSite(b, "")
	stations, srv := s.stations(clients), s.serve("--pool 0")
	connections := newOneKeyLine(b, srv, stations).connections

	for _, size := range []struct{ keys, rounds int }{{1, 50}, {1000, 20}} {
		var theirs, fetched, opened time.Duration
		turn := func(request func(client int, name string) error, prefix string) time.Duration {
			syscall.Sync() // or one server's flushes would write what the other has left
			return together(b, clients, size.rounds, func(i, round int) error { return request(i, fmt.Sprint(prefix, "-", size.keys, "-", i, "-", round)) })
		}
		for n := range turns {
			turn(func(_ int, name string) error { return other.store(name, size.keys) }, fmt.Sprint(n))
			theirs += turn(func(_ int, name string) error { return other.take(name, size.keys) }, fmt.Sprint(n))
			s.run(fmt.Sprint("generate --horizon 34 --count ", 2*clients*size.rounds*size.keys))
			fetched += turn(func(i int, name string) error {
				_, err := connections[i].Fetch(b.Context(), vault.Request{ID: name, Count: size.keys})
				return err
			}, fmt.Sprint("fetched-", n))
			opened += turn(func(i int, name string) error {
				_, err := connections[i].Pull(b.Context(), stations[i].receiver, vault.Request{ID: name, Count: size.keys})
				return err
			}, fmt.Sprint("opened-", n))
		}
		rate := func(took time.Duration) float64 { return float64(turns*clients*size.rounds) / took.Seconds() }
		figure(fmt.Sprintf("%d keys at a time, beside %s", size.keys, other.version), "theirs %.0f/s; fetched %.0f/s, %.2f x; also verified and opened %.0f/s, %.2f x",
			rate(theirs), rate(fetched), rate(fetched)/rate(theirs), rate(opened), rate(opened)/rate(theirs))
	}
}

// together has some clients each make a number of requests, and returns how long that took.
func together(b *testing.B, clients, rounds int, request func(client, round int) error) time.Duration {
	var working errgroup.Group
	start := time.Now()
	for i := range clients {
		working.Go(func() (err error) {
			for round := 0; round < rounds && err == nil; round++ {
				err = request(i, round)
			}
			return err
		})
	}
	testbed.Must(b, working.Wait())
	return time.Since(start)
}

// peer is a HashiCorp Vault on loopback, with Raft storage and a file audit log. It has
// the choices that are fastest for it: version 1 of its key-value store, and the root token.
type peer struct {
	url, token, version string
	http                *http.Client
}

const peerConfig = `
disable_mlock = true
api_addr      = "http://%[2]s"
cluster_addr  = "https://%[3]s"
storage "raft" { path = "%[1]s" }
listener "tcp" {
  address         = "%[2]s"
  cluster_address = "%[3]s"
  tls_disable     = true
}`

// startPeer returns nil if the program is missing.
func startPeer(b *testing.B, clients int) *peer {
	version, err := exec.Command("vault", "version").Output()
	if err != nil || !bytes.HasPrefix(version, []byte("Vault v")) {
		return nil
	}
	dir, address, cluster := b.TempDir(), fmt.Sprint("127.0.0.1:", testbed.FreePort(b)), fmt.Sprint("127.0.0.1:", testbed.FreePort(b))
	config := filepath.Join(dir, "config.hcl")
	testbed.Must(b, os.WriteFile(config, fmt.Appendf(nil, peerConfig, dir, address, cluster), 0o600))
	server := exec.Command("vault", "server", "-config", config)
	testbed.Must(b, server.Start())
	b.Cleanup(func() {
		_ = server.Process.Kill() // it may be down already
		_ = server.Wait()
	})
	p := &peer{
		url: "http://" + address, version: strings.TrimRight(strings.Join(strings.Fields(string(version))[:2], " "), ","),
		http: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}},
	}
	// It refuses until it is up, and again until it has elected itself.
	patiently := func(path, body string) []byte {
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
			answer, err := p.call(http.MethodPost, path, body)
			if err == nil || time.Now().After(deadline) {
				testbed.Must(b, err)
				return answer
			}
		}
	}
	var made struct {
		Keys  []string `json:"keys"`
		Token string   `json:"root_token"`
	}
	testbed.Must(b, json.Unmarshal(patiently("sys/init", `{"secret_shares": 1, "secret_threshold": 1}`), &made))
	p.token = made.Token
	patiently("sys/unseal", fmt.Sprintf(`{"key": %q}`, made.Keys[0]))
	patiently("sys/mounts/keys", `{"type": "kv"}`)
	patiently("sys/audit/file", fmt.Sprintf(`{"type": "file", "options": {"file_path": %q}}`, filepath.Join(dir, "audit.log")))
	return p
}

func (p *peer) call(method, path, body string) ([]byte, error) {
	r, err := http.NewRequest(method, p.url+"/v1/"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("X-Vault-Token", p.token)
	resp, err := p.http.Do(r)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return nil, fmt.Errorf("%s %s: %s", method, path, resp.Status)
	}
	return io.ReadAll(resp.Body)
}

// store packs a number of keys into one secret, as one string of hex.
func (p *peer) store(name string, keys int) error {
	_, err := p.call(http.MethodPost, "keys/"+name, `{"keys": "`+strings.Repeat("0123456789abcdef", 2*keys)+`"}`)
	return err
}

// take reads a secret that has a number of keys, and deletes it. It doesn't decode the answer.
func (p *peer) take(name string, keys int) error {
	answer, err := p.call(http.MethodGet, "keys/"+name, "")
	if err != nil || len(answer) < 32*keys {
		return cmp.Or(err, errors.New("the secret is not the one that was stored"))
	}
	_, err = p.call(http.MethodDelete, "keys/"+name, "")
	return err
}
