package vault

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

func TestAPageHasTheDocumentedLayout(t *testing.T) {
	t.Parallel()
	p := page{{Outcome: Programmed, Tag: "T1", ReportedAt: 100}, {}, {Outcome: Spoiled, Revoked: true, ReportedAt: 99, rareFields: rareFields{RevokedAt: 7}}}
	if got, want := string(p.encode()), "\x01\xc8\x01\x02T1"+"\x00"+"\x16\x01\x00\x10"+`{"revoked_at":7}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPageKeepsEveryField(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	some := func() scope.Moment { return scope.Moment(random.IntN(2) * random.IntN(1<<33)) }
	if n := reflect.TypeFor[receiptRecord]().NumField() + reflect.TypeFor[rareFields]().NumField(); n != 10 {
		t.Fatalf("a record has %d fields: add the new one to the page, and to this test", n)
	}
	for range 200 {
		p := make(page, 1+random.IntN(pageSize))
		for i := range p {
			if random.IntN(4) > 0 {
				p[i] = receiptRecord{
					Outcome: storedOutcomes[1+random.IntN(3)], Tag: strings.Repeat("A", random.IntN(97)), Revoked: some() > 0, Reset: some() > 0, ReportedAt: some(),
					rareFields: rareFields{FirstTag: "digest"[:6*random.IntN(2)], CorrectedAt: some(), RevokedAt: some()},
				}
			}
			if p[i].Outcome != "" && some() > 0 {
				p[i].Rejected = []RejectedSlot{{"k0", []vetting.Reason{vetting.Duplicate}}}
			}
		}
		data := p.encode()
		if got, err := decodePage(data); err != nil || !reflect.DeepEqual(got, p) {
			t.Fatalf("got %v, %v, want %v", got, err, p)
		}
		// A page that is cut short is refused, or is a shorter page.
		if got, err := decodePage(data[:random.IntN(len(data))]); err == nil && !reflect.DeepEqual(got, p[:len(got)]) {
			t.Fatalf("got %v, want a part of %v", got, p)
		}
	}
	if _, err := decodePage(make([]byte, pageSize+1)); err == nil {
		t.Error("a page with too many places is accepted")
	}
}

func TestLookalikesHaveOneFamily(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		id := make([]byte, 1+random.IntN(96)>>random.IntN(4))
		for i := range id {
			id[i] = "00001A"[random.IntN(6)]
		}
		for _, other := range lookalikesOf(string(id)) {
			if !slices.Equal(appendFamily(nil, other.tag), appendFamily(nil, string(id))) {
				t.Fatalf("%s is not of the family of %s", other.tag, id)
			}
		}
	}
}

// Receipts in any order, across pages, must be found by tag, also in a copy of the vault.
func testReceiptsAcrossPages(f *fixture) {
	const rows = 3*pageSize + 1
	f.stock(rows)
	a := f.station("a")
	b, _ := f.pull(a, "1", rows)
	for part := range slices.Chunk(rand.New(rand.NewPCG(1, 2)).Perm(rows), 50) {
		var list []Receipt
		for _, i := range part {
			list = append(list, programmed(b, i+1, fmt.Sprint("tag-", i+1)))
		}
		f.must(f.report(a, b, list...))
	}
	for _, copyVault := range []func(){func() {}, f.changeOperator, func() { f.restoreFrom(f.backup()) }} {
		copyVault()
		for _, place := range []int{1, pageSize, pageSize + 1, rows} {
			wantEqual(f, "the tag's key", f.history(fmt.Sprint("tag-", place)).KeyID, batch.KeyID(b.ID, place))
		}
		f.check()
	}
}

func TestATagThatIsResetAgainAndAgainInOneReport(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(101)
	a := f.station("a")
	b, _ := f.pull(a, "1", 101)
	var list []Receipt
	for place := 1; place < 100; place++ {
		list = append(list, programmed(b, place, "T1"), Receipt{batch.KeyID(b.ID, place), Reset, "T1"})
	}
	list = append(list, programmed(b, 100, "T1"))
	f.says(f.report(a, b, append(list, programmed(b, 101, "T1"))...), ErrConflict, "live key "+batch.KeyID(b.ID, 100))
	f.must(f.report(a, b, list...))
	h := f.history("T1")
	wantEqual(f, "the history", []string{h.KeyID, fmt.Sprint(len(h.Earlier))}, []string{batch.KeyID(b.ID, 100), "99"})
	f.check()
}

func TestAKeysIDHasOneSpelling(t *testing.T) {
	t.Parallel()
	b := batchRecord{Batch: Batch{ID: "b", Issued: 10}}
	for id, want := range map[string]int{"b-1": 1, "b-10": 10, "b-11": 0, "b-0": 0, "b-01": 0, "b-+1": 0, "b--1": 0, "b-": 0, "1": 0, "c-1": 0, "b-1x": 0} {
		if got := b.placeOf(id); got != want {
			t.Errorf("%q is at place %d, want %d", id, got, want)
		}
	}
}

// Links have no MAC, so a damaged or planted one must change no answer.
func TestAWrongLinkIsHarmless(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(2)
	a := f.station("a")
	b, _ := f.pull(a, "1", 2)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	f.must(f.write(t.Context(), func(t *txn) error {
		for _, key := range []keyRef{{1, 0}, {1, 1}, {1, 2}, {1, 1<<placeBits - 1}, {0, 1}, {9, 1}} {
			t.indexTag("T2", key)
		}
		return nil
	}))
	f.is(errOf(f.Tag(t.Context(), Local(), "T2")), ErrNotFound)
	f.must(f.report(a, b, programmed(b, 2, "T2")))
	wantEqual(f, "the other keys", len(f.history("T2").Earlier), 0)
	f.check()
}
