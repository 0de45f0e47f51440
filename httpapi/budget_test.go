package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"strings"
	"testing"
	"testing/iotest"

	"provisioner/internal/files/keyfile"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestWhatABodyWeighs(t *testing.T) {
	for _, c := range []struct {
		bounds     bounds
		size, want int64
	}{
		{listBounds, 20_000, 20_000 + 32*10_000},
		{listBounds, 4 << 20, 4<<20 + 32*60_000},
		{keyFileBounds, 20_000, 20_000 + 32*1000 + 256*20_000},
		{keyFileBounds, 1 << 20, 17<<20 + 32*1000},
	} {
		if got := c.bounds.weigh(c.size); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
	if got, want := roomFor(1600), 100*keyfile.KeyCost+1<<20+409_600; got != want {
		t.Errorf("100 raw keys get %d bytes, not %d", got, want)
	}
}

func gcPercent() int {
	percent := debug.SetGCPercent(100)
	debug.SetGCPercent(percent)
	return percent
}

func TestGarbageIsCollectedEagerlyWhileAnyHeavyRequestRuns(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(200))
	b := newBudget()
	reserve := func(weight int64) func() {
		release, err := b.reserve(t.Context(), "admin", weight, true)
		testbed.Must(t, err)
		return release
	}
	want := func(when string, percent int) {
		if got := gcPercent(); got != percent {
			t.Errorf("%s: GOGC is %d", when, got)
		}
	}
	defer reserve(bulkRoom / 4)()
	want("with a light request", 200)
	first, second := reserve(bulkRoom/4+1), reserve(bulkRoom/4+1)
	first()
	want("with one heavy request left", eagerPercent)
	second()
	want("after both", 200)
}

func TestABodyOfUnknownLengthIsBoundedToo(t *testing.T) {
	f := newFixture(t, Options{})
	send := func(body io.Reader) *httptest.ResponseRecorder {
		r, w := httptest.NewRequest(http.MethodPost, "/v1/batches/none/receipts", io.MultiReader(body)), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+f.tokens[vault.Station])
		f.ServeHTTP(w, r)
		return w
	}
	padded := func(size int) io.Reader {
		const end = `{"receipts":[{"key_id":"none-1","status":"spoiled"}]}`
		return strings.NewReader(strings.Repeat(" ", size-len(end)) + end)
	}
	for _, size := range []int{100, maxBody, maxBody + 1, maxBody + 2, int(listBounds.bytes)} {
		f.want(send(padded(size)), http.StatusNotFound, "") // so all of it was read
	}
	f.want(send(padded(int(listBounds.bytes)+1)), http.StatusRequestEntityTooLarge, "")
	f.want(send(bytes.NewReader(bytes.Repeat([]byte("["), 100_000))), http.StatusBadRequest, "at most 60,000 JSON values")
	if w := send(io.MultiReader(padded(2*maxBody), iotest.ErrReader(errors.New("cut")))); w.Code == http.StatusNotFound {
		t.Error("a body that was cut off was served")
	}
}
