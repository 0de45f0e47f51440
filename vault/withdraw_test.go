package vault

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

func testWithdraw(f *fixture) {
	generated, good, weak := f.stock(2), f.soundKeys(6), f.keyThatOnlyCycles()
	f.must(errOf(f.tryImport(Delivery{Source: "acme", Policy: lenient(34), Keys: append(slices.Clone(good), weak)})))
	withdraws := func(what string, d Delivery, opts vetting.Options, want int) {
		f.t.Helper()
		d.Policy = testbed.QuickPolicy()
		got, err := f.Import(f.t.Context(), Local(), d, opts)
		f.must(err)
		if got.Withdrawn != want || got.Stored != 0 || len(got.Issued) != 0 {
			f.t.Fatalf("%s: got %+v, want %d withdrawn", what, got, want)
		}
	}
	withdraws("the same supplier again", Delivery{Source: "acme", Keys: good}, vetting.Options{}, 0)
	withdraws("a dry run", Delivery{Source: "other", Keys: good, DryRun: true}, vetting.Options{}, 6)
	f.wantKeys(KeyCounts{Available: 9})
	withdraws("rejected now", Delivery{Source: "acme", Keys: []perm.Key{good[0], weak}}, vetting.Options{}, 1)
	withdraws("on the import's blocklist", Delivery{Source: "acme", Keys: good}, vetting.Options{Blocklist: good[3:4]}, 1)
	second := Delivery{Source: "other", Keys: []perm.Key{good[1], generated[0]}}
	withdraws("from a second supplier", second, vetting.Options{}, 2)
	f.wantLogged("(local) import: source other: 2 keys read, 2 rejected, 0 stored as available, 2 withdrawn, 0 issued already, policy default, horizon 34, verdict refuse")
	f.wantKeys(KeyCounts{Available: 5, Revoked: 4})
	f.check()

	a := f.station("a")
	f.refused(a, Request{ID: "1", Count: 5, Source: "acme"}, ErrPoolShort)
	_, keys := f.pullAcme(a, "1", 4)
	wantEqual(f, "the supplier's keys that are left", keys, []perm.Key{good[0], good[2], good[4], good[5]})
	withdraws("once more, after issuing has passed them", second, vetting.Options{}, 0)

	f.revoke(Revocation{Pool: Generated}, 1)
	withdraws("revoked already", Delivery{Source: "other", Keys: generated[1:]}, vetting.Options{}, 0)
	f.wantKeys(KeyCounts{Issued: 4, Revoked: 5})
}

// keyThatOnlyCycles passes the cycle test, and no other policy.
func (f *fixture) keyThatOnlyCycles() perm.Key {
	candidates := testbed.Keys(255, 100)
	return candidates[slices.IndexFunc(candidates, testbed.QuickPolicy().Biased)]
}

func testWithdrawIssued(f *fixture) {
	keys, a := slices.Concat(f.stock(4), f.stock(4)), f.station("a")
	f.deliver(Delivery{Source: "other", Keys: keys[2:3]})
	one, _ := f.pull(a, "1", 1) // key 0
	two, _ := f.pull(a, "2", 4) // keys 1, 3, 4 and 5, in three spans

	got := f.deliver(Delivery{Source: "other", Keys: []perm.Key{keys[5], keys[6], keys[1], keys[0], keys[3], keys[2]}})
	wantEqual(f, "issued", got.Issued, []IssuedKey{
		{Index: 0, KeyID: batch.KeyID(two.ID, 4)}, {Index: 2, KeyID: batch.KeyID(two.ID, 1)}, {Index: 3, KeyID: batch.KeyID(one.ID, 1)}, {Index: 4, KeyID: batch.KeyID(two.ID, 2)},
	})
	wantEqual(f, "withdrawn", got.Withdrawn, 1)

	// That an issued key is in use is no news, unless the key is bad.
	got, err := f.Import(f.t.Context(), Local(), Delivery{Source: "field", Policy: testbed.QuickPolicy(), Keys: keys[3:5], InUse: true},
		vetting.Options{Blocklist: keys[4:5]})
	f.must(err)
	wantEqual(f, "issued, and in use", got.Issued, []IssuedKey{{Index: 1, KeyID: batch.KeyID(two.ID, 3)}})
	f.wantKeys(KeyCounts{Available: 1, Issued: 5, Revoked: 2})
}

func testImportAcrossRekey(f *fixture) {
	file := Delivery{Source: "acme", Keys: append(f.soundKeys(3), f.keyThatOnlyCycles())}
	f.deliver(file)
	for range 2 {
		f.changeOperator()
		wantEqual(f, "stored", f.deliver(file).Stored, 0)
		tally := f.status().Sources[0].Tally
		wantEqual(f, "accepted and rejected", []int{tally.Accepted, tally.Rejected}, []int{3, 1})
	}
	f.wantKeys(KeyCounts{Available: 3})
}
