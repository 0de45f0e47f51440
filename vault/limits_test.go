package vault

import (
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

func TestLimitsOfARequest(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	a := f.station("a")
	// A request that is within the limits gets as far as the empty pool.
	for r, want := range map[Request]error{
		{ID: strings.Repeat("x", 128), Count: 1}: ErrPoolShort, {ID: strings.Repeat("x", 129), Count: 1}: ErrInvalid,
		{ID: "a ~", Count: 1}: ErrPoolShort, {ID: "a\x1f", Count: 1}: ErrInvalid, {ID: "a\x7f", Count: 1}: ErrInvalid,
		{ID: "1", Count: MaxBatch}: ErrPoolShort, {ID: "1", Count: MaxBatch + 1}: ErrInvalid, {ID: "1", Count: -1}: ErrInvalid,
		{ID: "1", Count: 1, Source: strings.Repeat("x", 64)}: ErrNotFound, {ID: "1", Count: 1, Source: strings.Repeat("x", 65)}: ErrInvalid,
	} {
		f.refused(a, r, want)
	}
	f.refused(f.grant(Grant{Name: "idle", Role: Station, Quota: new(0)}), Request{ID: "1", Count: 1}, ErrQuota)
}

func TestLimitsOfAGrant(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	ctx, a, pin := t.Context(), f.station("a"), strings.Repeat("ab", 32)
	for _, edit := range []func(*Grant){
		func(g *Grant) { g.Name = "b" }, func(g *Grant) { g.Role = Backend }, func(g *Grant) { g.Quota = new(-1) },
		func(g *Grant) { g.Certificate = pin + "ab" }, func(g *Grant) { g.Certificate = pin + "x" },
		func(g *Grant) { g.Certificate = strings.ToUpper(pin) },
	} {
		f.is(errOf(f.ChangeGrant(ctx, Local(), a.Name, edit)), ErrInvalid)
	}
	f.is(errOf(f.RotateToken(ctx, Local(), "nobody")), ErrNotFound)
	f.is(errOf(f.Authenticate(ctx, "pvt_unknown")), ErrUnauthenticated)

	first, err := f.RotateToken(ctx, Local(), a.Name)
	f.must(err)
	f.must(errOf(f.RotateToken(ctx, Local(), a.Name)))
	former, err := f.Authenticate(ctx, first)
	f.is(err, ErrUnauthenticated)
	wantEqual(f, "whose the replaced token was", former.Name, a.Name)
}

func TestLimitsOfAReportAndARevocation(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(3)
	a := f.station("a")
	b, _ := f.pull(a, "1", 3)
	most := slices.Repeat([]Receipt{{KeyID: b.ID + "-1", Status: Spoiled}}, MaxReceipts)
	f.is(f.report(a, b), ErrInvalid)
	f.is(f.report(a, b, append(most, most[0])...), ErrInvalid)
	f.must(f.report(a, b, most...))
	for _, place := range []string{"0", "4", "02", "+2", "-2"} {
		f.says(f.report(a, b, most[0], Receipt{KeyID: b.ID + "-" + place, Status: Spoiled}), ErrInvalid, "receipt 2:")
		f.is(errOf(f.Revoke(t.Context(), Local(), Revocation{Key: b.ID + "-" + place})), ErrNotFound)
	}
	f.is(f.report(a, b, Receipt{KeyID: b.ID + "-2", Status: "torn"}), ErrInvalid)
	f.is(f.report(a, b, Receipt{KeyID: b.ID + "-2", Status: Spoiled, TagID: "=1"}), ErrInvalid)
	f.is(f.report(a, b, programmed(b, 3, strings.Repeat("x", 97))), ErrInvalid)
	f.must(f.report(a, b, programmed(b, 3, strings.Repeat("x", 96))))

	for r, want := range map[Revocation]error{
		{}: ErrInvalid, {Batch: b.ID, Station: "a"}: ErrInvalid,
		{Key: "b-1"}: ErrNotFound, {Batch: "b"}: ErrNotFound, {Station: "b"}: ErrNotFound, {Pool: "b"}: ErrNotFound,
	} {
		f.is(errOf(f.Revoke(t.Context(), Local(), r)), want)
	}
	f.wantKeys(KeyCounts{Issued: 1, Programmed: 1, Spoiled: 1})

	// Only the report with a programmed key is news for readers.
	_, cursor := f.export(f.grant(Grant{Name: "readers", Role: Backend}), "")
	wantEqual(f, "the last change", cursor[:2], "1-")
}

func TestLimitsOfAnImport(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	keys := make([]perm.Key, MaxImport+1)
	f.must(checkDelivery(Delivery{Source: "acme", Policy: lenient(1), Keys: keys[:MaxImport]}, vetting.Options{}))
	for _, d := range []Delivery{
		{Source: "acme", Keys: keys}, {Source: "acme"}, {Source: Generated, Keys: keys[:1]}, {Keys: keys[:1]},
		{Source: "acme", Keys: keys[:1], Policy: vetting.CycleOnly(perm.Bits48)},
	} {
		f.is(errOf(f.tryImport(d)), ErrInvalid)
	}

	// Deliveries that store nothing describe no key, so they show in the distributions.
	f.deliver(Delivery{Source: "acme", Keys: []perm.Key{perm.NewKey([16]byte{})}})
	wantEqual(f, "keys of one symbol", f.status().Sources[0].Tally.MaxCounts[32], 1)
}

func TestLimitsOfABlocklist(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	ctx, keys := t.Context(), testbed.Keys(1, MaxBlock+1)
	short, err := perm.ParseKey(perm.Bits48, "0123456701234567")
	f.must(err)
	for _, bad := range [][]perm.Key{nil, keys, {keys[0], short}} {
		f.is(errOf(f.Block(ctx, Local(), "leak", bad)), ErrInvalid)
	}
	f.is(errOf(f.Block(ctx, Local(), "", keys[:1])), ErrInvalid)
	// The size is checked before the caller, which spares the work on so many keys.
	f.is(errOf(f.Block(ctx, Caller{}, "leak", keys[:MaxBlock])), ErrForbidden)
}

func TestASessionLastsTwelveHours(t *testing.T) {
	t.Parallel()
	f, now := inBolt(t), time.Now()
	f.clock = func() time.Time { return now }
	secret, err := f.SignIn(t.Context(), f.grant(Grant{Name: "alice", Role: Auditor}))
	f.must(err)
	now = now.Add(12*time.Hour - time.Second)
	f.must(errOf(f.Session(t.Context(), secret)))
	now = now.Add(time.Second)
	f.is(errOf(f.Session(t.Context(), secret)), ErrUnauthenticated)
}
