package simulation

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"testing/synctest"

	"aead.dev/minisign"

	"provisioner/internal/api/client"
	"provisioner/internal/api/transport"
)

// network carries requests to the servers, and now and then fails one.
type network struct {
	preferred *replica
	// coming says what happens to the next requests that carry a token.
	coming []fate
	// throttled counts the answers with status 429.
	throttled int
}

type fate int

const (
	delivered fate = iota
	tooManyRequests
	answerLost
)

func (w *world) disturbNetwork() {
	w.network.coming = make([]fate, 4+w.dice.IntN(16))
	f := pick(w.dice, []fate{tooManyRequests, answerLost})
	for range 1 + w.dice.IntN(3) {
		w.network.coming[w.dice.IntN(len(w.network.coming))] = f
	}
	w.fault("network", fmt.Sprintf("the next requests are delivered (0), get a 429 (1) or lose their answer (2): %v", w.network.coming))
}

// connection is a real client whose requests stay in memory.
type connection struct {
	*client.Client
	server *http.Server
}

// connect returns a connection to a process, which may be nil for none. Without a
// token it is the private one of --data.
func (w *world) connect(to *process, token string) connection {
	pipe := transport.NewPipe()
	server := &http.Server{Handler: http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		answer := w.carry(to, token, r)
		if answer == nil {
			panic(http.ErrAbortHandler)
		}
		maps.Copy(out.Header(), answer.Header())
		out.WriteHeader(answer.Code)
		_, _ = out.Write(answer.Body.Bytes()) // the client may have gone
	})}
	go func() { _ = server.Serve(pipe) }() // it ends with hangUp
	return connection{client.Local(pipe.Dial), server}
}

// dial connects a party to the load balancer.
func (w *world) dial(p *party, token string) connection {
	var to *process
	if r := w.server(); r != nil {
		to = r.server
	}
	c := w.connect(to, token)
	c.HandedOver = func(_, to minisign.PublicKey) { w.locked(func() { p.pin = to }) }
	return c
}

func (c connection) hangUp() {
	c.Close()
	_ = c.server.Close() // a pipe always closes
	synctest.Wait()
}

// carry returns the answer to a request, or nil if none arrives.
func (w *world) carry(to *process, token string, r *http.Request) *httptest.ResponseRecorder {
	body, err := io.ReadAll(r.Body)
	if err != nil || to == nil || w.disks.struck(vaultSide) != "" || w.disks.struck(stationSide) != "" {
		return nil
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	answer, f := httptest.NewRecorder(), delivered
	w.locked(func() {
		if token != "" && len(w.network.coming) > 0 {
			f, w.network.coming = w.network.coming[0], w.network.coming[1:]
		}
	})
	switch {
	case f == tooManyRequests:
		answer.WriteHeader(http.StatusTooManyRequests)
		_, _ = answer.WriteString(`{"code":"rate_limited","detail":"too many requests"}`)
	case token == "":
		to.api.Local().ServeHTTP(answer, r)
	default:
		r.Header.Set("Authorization", "Bearer "+token)
		to.api.ServeHTTP(answer, r)
	}
	if w.disks.struck(vaultSide) != "" {
		return nil
	}
	w.overhear(exchange{to, token, r, body, answer})
	if f == answerLost {
		return nil
	}
	return answer
}

func (w *world) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}
