package vault

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

func lenient(horizon int) vetting.Policy {
	p := vetting.CycleOnly(perm.Bits128)
	p.Horizon = horizon
	return p
}

func (f *fixture) screenedUnder(p vetting.Policy, n int) *vetting.Screening {
	f.t.Helper()
	f.seed++
	s, err := p.Screen(f.t.Context(), testbed.Keys(f.seed, 2*n+20), n, vetting.Options{})
	f.must(err)
	return s
}

func testRequire(f *fixture) {
	ctx, a, weak := f.t.Context(), f.station("a"), f.screenedUnder(lenient(1), 4)
	f.must(errOf(f.Stock(ctx, Local(), weak, 0)))
	sound := f.stock(2)
	f.must(errOf(f.tryImport(Delivery{Source: "acme", Policy: lenient(1), Keys: f.soundKeys(1)})))
	f.says(errOf(f.Issue(ctx, a, Request{ID: "1", Count: 7})), ErrPoolShort, "has 6 keys, fewer than 7")

	f.is(f.Require(vetting.Policy{}), ErrInvalid)
	f.is(f.Require(lenient(0)), ErrInvalid)
	f.must(f.Require(testbed.QuickPolicy()))
	s := f.status()
	wantEqual(f, "available", []int{s.Available(Generated), s.Available("acme"), s.Available("nobody")}, []int{2, 1, 0})
	f.says(errOf(f.Issue(ctx, a, Request{ID: "1", Count: 3})), ErrPoolShort, "has 2 keys that meet this server's policy")

	// The keys that are passed over don't count towards the refill's ceiling.
	more := f.screenedUnder(testbed.QuickPolicy(), 2)
	n, err := f.Stock(ctx, Local(), more, 4)
	f.must(err)
	wantEqual(f, "stored", n, 2)
	b, keys := f.pull(a, "1", 4)
	wantEqual(f, "the batch", keys, slices.Concat(sound, more.Accepted()))
	f.wantPassed(b, "default", 34)
	f.pullAcme(a, "2", 1)

	// A manifest names only the policies of the keys that it has.
	f.stock(1)
	f.reopen()
	b, keys = f.pull(a, "3", 4)
	wantEqual(f, "the batch without a requirement", keys, weak.Accepted())
	f.wantPassed(b, "cycle-only", 1)
	b, _ = f.pull(a, "4", 1)
	f.wantPassed(b, "default", 34)
}

func (f *fixture) wantPassed(b Batch, policy string, horizon int) {
	f.t.Helper()
	m, err := batch.Sealed{Manifest: b.Manifest, Signature: b.Signature}.Verify(f.Signer())
	f.must(err)
	if m.Policy != policy || m.Horizon != horizon {
		f.t.Fatalf("the manifest claims %s and %d, want %s and %d", m.Policy, m.Horizon, policy, horizon)
	}
}
