//go:build linux

package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"provisioner/internal/api/client"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// BenchmarkPeer compares pulls with HashiCorp Vault, from which each client reads a secret and
// then deletes it. A pull includes verifying and opening its batch.
func BenchmarkPeer(b *testing.B) {
	const clients, turns = 64, 5
	other := startPeer(b, clients)
	if other == nil {
		figure("beside HashiCorp Vault", "not measured: put its program, vault, on the PATH")
		return
	}
	s := newSite(b, "")
	s.run("generate --count 3500000 --horizon 34")
	stations, srv := s.stations(clients), s.serve("--pool 0")
	var connections []*client.Client
	for _, station := range stations {
		connections = append(connections, client.Remote(srv.url, station.token, nil))
	}

	for _, size := range []struct{ keys, rounds int }{{1, 40}, {1000, 10}} {
		secret := strings.Repeat("0123456789abcdef", 2*size.keys)
		var ours, theirs time.Duration
		for turn := range turns {
			name := func(client, round int) string { return fmt.Sprint(size.keys, "-", turn, "-", client, "-", round) }
			together(b, clients, size.rounds, func(i, round int) error { return other.store(name(i, round), secret) })
			theirs += together(b, clients, size.rounds, func(i, round int) error { return other.take(name(i, round), size.keys) })
			ours += together(b, clients, size.rounds, func(i, round int) error {
				_, err := connections[i].Pull(b.Context(), stations[i].receiver, vault.Request{ID: name(i, round), Count: size.keys})
				return err
			})
		}
		requests := float64(turns * clients * size.rounds)
		figure(fmt.Sprintf("64 clients, %d keys at a time", size.keys), "%.0f pulls/s, %.2f x the %.0f/s of %s",
			requests/ours.Seconds(), theirs.Seconds()/ours.Seconds(), requests/theirs.Seconds(), other.version)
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

// store packs keys, which are in hex, into one secret.
func (p *peer) store(name, keys string) error {
	_, err := p.call(http.MethodPost, "keys/"+name, `{"keys": "`+keys+`"}`)
	return err
}

// take reads a secret that has a number of keys, and deletes it.
func (p *peer) take(name string, keys int) error {
	answer, err := p.call(http.MethodGet, "keys/"+name, "")
	if err != nil {
		return err
	}
	var secret struct {
		Data struct{ Keys string } `json:"data"`
	}
	if err := json.Unmarshal(answer, &secret); err != nil || len(secret.Data.Keys) != 32*keys {
		return errors.Join(errors.New("the secret is not the one that was stored"), err)
	}
	_, err = p.call(http.MethodDelete, "keys/"+name, "")
	return err
}
