package httpapi

import (
	"bufio"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"provisioner/internal/api/transport"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// overPipe serves two routes of its own on a connection with no buffer. Time is
// synctest's, so minutes pass at once.
func overPipe(t *testing.T, use func(conn net.Conn)) {
	overPipeTo(t, func(_ *fixture, conn net.Conn) { use(conn) })
}

func overPipeTo(t *testing.T, use func(f *fixture, conn net.Conn)) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, Options{})
		f.handlePlain("POST /count", anyone, func(w http.ResponseWriter, r *http.Request) {
			n, err := io.Copy(io.Discard, r.Body)
			if err != nil || r.Context().Err() != nil {
				w.WriteHeader(http.StatusRequestTimeout)
			}
			fmt.Fprint(w, n)
		})
		f.handlePlain("GET /large", anyone, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 8<<20)) })
		f.handlePlain("GET /stuck", anyone, func(w http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			f.fail(w, r, r.Context().Err())
		})
		ctx, stop := context.WithCancel(t.Context())
		pipe, served := transport.NewPipe(), make(chan error)
		go func() { served <- transport.Serve(ctx, pipe, f, nil) }()
		conn, err := pipe.Dial(ctx)
		testbed.Must(t, err)
		use(f, conn)
		conn.Close()
		stop()
		testbed.Must(t, <-served)
	})
}

func TestAnUploadIsLimitedByItsProgress(t *testing.T) {
	for _, c := range []struct {
		name        string
		part, parts int
		pause       time.Duration
		want        int
	}{
		{"slow and steady", 5000, 200, time.Second, http.StatusOK},
		{"a trickle", 100, 200, time.Second, http.StatusRequestTimeout},
		{"a stall", 100_000, 2, readStall + time.Second, http.StatusRequestTimeout},
	} {
		overPipe(t, func(conn net.Conn) {
			sent := make(chan struct{})
			go func() {
				defer close(sent)
				_, err := fmt.Fprintf(conn, "POST /count HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n", c.part*c.parts)
				for i := 0; i < c.parts && err == nil; i++ {
					_, err = conn.Write(make([]byte, c.part))
					time.Sleep(c.pause)
				}
			}()
			resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
			if err != nil || resp.StatusCode != c.want {
				t.Errorf("%s: %v, %v", c.name, resp, err)
			} else {
				resp.Body.Close()
			}
			conn.Close()
			<-sent
		})
	}
}

// fetch reads an answer's body, and pauses after every 48 kB.
func fetch(conn net.Conn, path string, pause time.Duration) (string, error) {
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", path)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	var body strings.Builder
	for err == nil {
		_, err = io.CopyN(&body, resp.Body, 48_000)
		time.Sleep(pause)
	}
	return body.String(), err
}

func TestADownloadIsLimitedByItsProgress(t *testing.T) {
	for pause, whole := range map[time.Duration]bool{time.Second: true, writeStall + time.Second: false} {
		overPipe(t, func(conn net.Conn) {
			if body, err := fetch(conn, "/large", pause); (len(body) == 8<<20) != whole {
				t.Errorf("with pauses of %s: %d bytes, %v", pause, len(body), err)
			}
		})
	}
}

func TestAnAdminWhoStopsReadingLosesTheTurn(t *testing.T) {
	keys := testbed.Noise(2 * maxBody)
	for path, body := range map[string]string{
		"/v1/vet?horizon=34&input_format=raw": string(keys),
		// One key takes one worker. A second would wait on a mutex, which stops synctest's clock.
		"/v1/imports": `{"source":"acme","horizon":34,"keys":"AAAAAAAAAAAAAAAAAAAAAA==","blocklist":"` + base64.StdEncoding.EncodeToString(keys) + `"}`,
	} {
		overPipeTo(t, func(f *fixture, conn net.Conn) {
			fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", path, f.tokens[vault.Admin], len(body), body)
			time.Sleep(writeStall - time.Second)
			if f.budget.bulk.TryAcquire(bulkRoom) {
				t.Errorf("%s has no turn", path)
			} else if release, err := f.budget.reserve(f.t.Context(), "other", bulkRoom, true); err != nil {
				t.Errorf("%s keeps its turn: %v", path, err)
			} else {
				release()
			}
		})
	}
}

func TestWorkHasALimit(t *testing.T) {
	overPipe(t, func(conn net.Conn) {
		if body, err := fetch(conn, "/stuck", 0); !strings.Contains(body, "took too long") {
			t.Errorf("got %q, %v", body, err)
		}
	})
}

func TestProbesMayUseHead(t *testing.T) {
	srv := httptest.NewServer(newFixture(t, Options{}))
	defer srv.Close()
	for path, want := range map[string]int{"/readyz": http.StatusOK, "/healthz": http.StatusOK, "/v1/stats": http.StatusMethodNotAllowed} {
		resp, err := srv.Client().Head(srv.URL + path)
		testbed.Must(t, err)
		resp.Body.Close()
		if resp.StatusCode != want {
			t.Errorf("HEAD %s: %d", path, resp.StatusCode)
		}
	}
}
