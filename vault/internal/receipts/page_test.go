package receipts

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"provisioner/internal/storage"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

func TestAPageHasTheDocumentedLayout(t *testing.T) {
	t.Parallel()
	p := page{{Outcome: Programmed, Tag: "T1", ReportedAt: 100}, {}, {Outcome: Spoiled, Revoked: true, ReportedAt: 99, RareFields: RareFields{RevokedAt: 7}}}
	if got, want := string(p.encode()), "\x01\xc8\x01\x02T1"+"\x00"+"\x16\x01\x00\x10"+`{"revoked_at":7}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPageKeepsEveryField(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	some := func() scope.Moment { return scope.Moment(random.IntN(2) * random.IntN(1<<33)) }
	if n := reflect.TypeFor[Record]().NumField() + reflect.TypeFor[RareFields]().NumField(); n != 14 {
		t.Fatalf("a record has %d fields: add the new one to the page, and to this test", n)
	}
	for range 200 {
		p := make(page, 1+random.IntN(PageSize))
		for i := range p {
			if random.IntN(4) > 0 {
				p[i] = Record{
					Outcome: storedOutcomes[1+random.IntN(3)], Tag: strings.Repeat("A", random.IntN(97)), Revoked: some() > 0, Reset: some() > 0, ReportedAt: some(), Entry: int(some()),
					Label:      strings.Repeat("B", random.IntN(3)),
					RareFields: RareFields{FirstTag: "digest"[:6*random.IntN(2)], CorrectedAt: some(), RevokedAt: some(), Barred: some() > 0, MovedTo: "line"[:4*random.IntN(2)]},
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
	if _, err := decodePage(make([]byte, PageSize+1)); err == nil {
		t.Error("a page with too many places is accepted")
	}
}

func TestADamagedPageIsRefused(t *testing.T) {
	t.Parallel()
	tooLong := strings.Repeat("\xff", 11)
	for _, data := range []string{"\x01", "\x01\x00", "\x01\x00\x02T", "\x01" + tooLong, "\x01\x00" + tooLong, "\x11\x00\x00\x01{"} {
		roomtest.WantError(t, roomtest.ErrorOf(decodePage([]byte(data))), storage.ErrDamaged, "can't be read")
	}
}
