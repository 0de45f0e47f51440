package httpapi

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
	"provisioner/vetting"
)

// send makes a request as a caller who may, and returns the answer and all the bytes
// that were allocated meanwhile. That is more than the peak, and doesn't vary with
// the garbage collector.
func (f *fixture) send(pattern string, body io.Reader) (w *httptest.ResponseRecorder, allocated int) {
	method, path, _ := strings.Cut(pattern, " ")
	r, w := httptest.NewRequest(method, strings.NewReplacer("{", "", "}", "").Replace(path), body), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, role := range roles {
		if f.rules[strings.Split(pattern, "?")[0]].action.Allows(string(role)) {
			r.Header.Set("Authorization", "Bearer "+f.tokens[role])
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f.ServeHTTP(w, r)
	runtime.ReadMemStats(&after)
	return w, int(after.TotalAlloc - before.TotalAlloc)
}

func TestNoRouteTakesMuchMoreMemoryThanItsBody(t *testing.T) {
	f := newFixture(t, Options{})
	const size, constant = 3 << 20, 16 << 20
	for name, body := range map[string][]byte{
		"objects":   testbed.Filled(size, `{"receipts":[`, `{},`, `{}]}`),
		"numbers":   testbed.Filled(size, `[`, `0,`, `0]`),
		"nesting":   testbed.Filled(size, ``, `[`, ``),
		"not UTF-8": testbed.Filled(size, `{"source":"`, "\xff", `"}`),
		"base64":    testbed.Filled(size, `{"keys":"`, "AAAA", `"}`),
		"a name":    testbed.Filled(size, `{"`, "a", `":0}`),
		"a form":    testbed.Filled(size, ``, "a&", ``),
		"small":     testbed.Filled(maxBody, `[`, `{},`, `{}]`),
	} {
		for pattern := range f.rules {
			// A file is read as a stream, with much garbage: see TestAKeyFileHasLimitedRoom.
			if !strings.HasPrefix(pattern, "P") || f.bodies[pattern].file {
				continue
			}
			if w, allocated := f.send(pattern, bytes.NewReader(body)); allocated > 10*len(body)+constant || w.Code >= 500 {
				t.Errorf("%s, %s: %d after %d MiB", pattern, name, w.Code, allocated>>20)
			}
		}
	}
}

func TestAKeyFileHasLimitedRoom(t *testing.T) {
	f := newFixture(t, Options{})
	const key, tooMuch = "8f3a61c2d94b07e5a1b6f0287c5e93d4", "too much for its size"
	long := strings.Repeat("n", 30_000)
	for body, want := range map[string]string{
		string(testbed.Filled(4<<20, `{`, `"a":0,`, `"a":0}`)):                                                                                  tooMuch,
		string(testbed.Filled(60_000, `{"`+long+`":{`, `"a":0,`, `"a":0}}`)):                                                                    tooMuch,
		string(testbed.Workbook(strings.Repeat("<row>"+strings.Repeat(`<c t="s"><v>0</v></c>`, 10)+"</row>", 8000), "<si><t>"+key+"</t></si>")): tooMuch,
		string(testbed.Filled(1<<20, `<KeyContainer>`, `<KeyPackage><Key/></KeyPackage>`, `</KeyContainer>`)):                                   "without secrets",
	} {
		w, _ := f.send("POST /v1/vet?horizon=34", strings.NewReader(body))
		f.want(w, http.StatusBadRequest, want)
	}
	w, allocated := f.send("POST /v1/vet?horizon=34", bytes.NewReader(testbed.PaddedWorkbook(1000)))
	if lines := strings.Count(w.Body.String(), "\n"); lines != 1000 || allocated > 256<<20 {
		t.Errorf("%d verdicts after %d MiB", lines, allocated>>20)
	}
}

func TestLargeBodiesGetTheAnswersOfSmallOnes(t *testing.T) {
	f := newFixture(t, Options{})
	keys := base64.StdEncoding.EncodeToString(testbed.Noise(16 * 4000))
	receipts := `{"receipts":[` + strings.Repeat(`{"key_id":"b-1","status":"spoiled","tag_id":"1"},`, vault.MaxReceipts-1)
	const block, report = "POST /v1/blocklists", "POST /v1/batches/{id}/receipts"
	for _, c := range []struct {
		pattern, body string
		status        int
		text          string
	}{
		{block, `{"name":"a","keys":"` + keys + `"}`, 200, `"added"`},
		{block, "{\n  \"name\": \"b\",\n  \"KEYS\": \"" + strings.ReplaceAll(keys, "/", `\/`) + "\"\n}", 200, `"added":0`},
		{block, `{"name":"a","keys":"*` + keys + `"}`, 400, "body.keys: expected string to be base64"},
		{block, `{"name":"` + keys + `","keys":"AAAA"}`, 400, "a text is longer"},
		{block, `{"name":"a","keys":"` + keys, 400, "unexpected end of JSON"},
		{block, strings.Repeat(" ", 4<<20+1), 413, "too large"},
		{report, receipts + `{"key_id":"\\\"\\","status":"lost"}]}`, 400, "body.receipts[9999].status"},
		{report, receipts + `{"key_id":"b-1","status":"spoiled"}]}`, 404, "not_found"},
		{"POST /v1/imports", `{"source":"s","dry_run":true,"horizon":34,"keys":"AAECAwQFBgcICQoLDA0ODw==","public":"` +
			base64.StdEncoding.EncodeToString([]byte(strings.Repeat("a\t", 300)+"\n")) + `"}`, 400, "a line of public"},
	} {
		// The second reader hides the body's length.
		for _, body := range []io.Reader{strings.NewReader(c.body), iotest.HalfReader(strings.NewReader(c.body))} {
			w, _ := f.send(c.pattern, body)
			f.want(w, c.status, c.text)
		}
	}
}

func TestTheLargestImportFitsItsBounds(t *testing.T) {
	tag := fmt.Sprintf("{\n\t\"tag_id\": %q,\n\t\"keys\": [499995, 499996, 499997, 499998, 499999]\n},", strings.Repeat("A", 96))
	var long aside
	_, err := outlineJSON([]byte(`{"tags":[`+strings.Repeat(tag, vault.MaxBatch)), importBounds.maxValues(), &long)
	testbed.Must(t, err)

	columns := testbed.Noise(longString)
	in := &body[schema.ImportRequest]{}
	in.Body.Files = []vetting.File{{Columns: long.put(columns)}}
	if err := long.restore(reflect.ValueOf(in)); err != nil || !bytes.Equal(in.Body.Files[0].Columns, columns) {
		t.Errorf("a field in a list was not restored: %v", err)
	}
}

func TestOnlyALargeBodyWaitsForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Server{budget: newBudget()}
		_, err := s.budget.reserve(t.Context(), "another", bulkRoom, true)
		testbed.Must(t, err)
		ctx := context.WithValue(t.Context(), visitKey{}, &visit{})
		for size, want := range map[int]error{maxBody: nil, maxBody + 1: errNoRoom} {
			body := bytes.NewReader(make([]byte, size))
			if _, err := s.takeIn(httptest.NewRequestWithContext(ctx, "POST", "/", body), importBounds, true); !errors.Is(err, want) || body.Len() < size {
				t.Errorf("%d bytes: got %v, with %d unread", size, err, body.Len())
			}
		}
	})
}

func TestSlowUploadsLeaveRoomForOtherStations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, report := newBudget(), listBounds.weigh(listBounds.bytes)
		reserve := func(caller string, weight int64, long bool, want error) func() {
			t.Helper()
			release, err := b.reserve(t.Context(), caller, weight, long)
			if !errors.Is(err, want) {
				t.Fatalf("%s got %v", caller, err)
			}
			return release
		}
		endImport := reserve("admin", importBounds.weigh(importBounds.bytes), true, nil)
		reserve("slow", report, false, nil)
		reserve("slow", report, false, errNoRoom)
		for i := range lineRoom/report - 1 {
			reserve(fmt.Sprint("line-", i), report, false, nil)
		}
		reserve("one too many", report, false, errNoRoom)
		reserve("handing back", 100<<20, false, errNoRoom)
		endImport()
		reserve("handing back", 100<<20, false, nil)
	})
}
