package vault

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

func (f *fixture) addBlocklist(name string, keys ...perm.Key) Blocked {
	f.t.Helper()
	blocked, err := f.Block(f.t.Context(), Local(), name, keys)
	f.must(err)
	return blocked
}

func reversedKey(k perm.Key) perm.Key {
	b := k.RevealBytes()
	slices.Reverse(b[:])
	return perm.NewKey(b)
}

func knownKeys(verdicts []vetting.Verdict) (indexes []int) {
	for i, v := range verdicts {
		if slices.Contains(v.Reasons(), vetting.KnownKey) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

func testBlocklist(f *fixture) {
	ctx, pooled, outside, a := f.t.Context(), f.stock(5), f.soundKeys(3), f.station("a")
	b, _ := f.pull(a, "1", 2)
	list := []perm.Key{outside[0], reversedKey(pooled[2]), reversedKey(pooled[1]), reversedKey(outside[0])}
	issued := []IssuedKey{{Index: 2, KeyID: batch.KeyID(b.ID, 2)}}
	wantEqual(f, "the first list", f.addBlocklist("leak", list...), Blocked{Added: 3, Withdrawn: 1, Issued: issued})
	f.wantLogged("(local) blocklist: leak: 4 keys read, 3 new, 1 withdrawn, 1 issued already")
	wantEqual(f, "the same again", f.addBlocklist("leak", list...), Blocked{Issued: issued})
	wantEqual(f, "the second list", f.addBlocklist("more", outside[:2]...), Blocked{Added: 1})
	lists, err := f.Blocklists(ctx, Local())
	f.must(err)
	if len(lists) != 2 || lists[1] != (Blocklist{Number: 2, Name: "more", Keys: 1, Added: lists[1].Added, By: "(local)"}) {
		f.t.Errorf("got %+v", lists)
	}
	_, rest := f.pull(a, "2", 2)
	wantEqual(f, "the rest of the pool", rest, pooled[3:])

	// The lists hold under a policy that doesn't look for known keys, too.
	orders := rawkeys.Orders(outside[0])
	for _, k := range orders {
		got, err := f.tryImport(Delivery{Source: "acme", Policy: lenient(1), Keys: []perm.Key{outside[2], k, outside[1]}, DryRun: true})
		f.must(err)
		wantEqual(f, "known keys", knownKeys(got.Verdicts), []int{1, 2})
	}
	wantEqual(f, "stored", f.deliver(Delivery{Source: "acme", Keys: outside}).Stored, 1)

	verdicts, err := testbed.QuickPolicy().Vet(ctx, outside, vetting.Options{})
	f.must(err)
	f.is(f.ApplyBlocklists(ctx, Local(), outside[1:], verdicts), ErrInvalid)
	f.must(f.ApplyBlocklists(ctx, Local(), outside, verdicts))
	wantEqual(f, "known keys", knownKeys(verdicts), []int{0, 1})

	f.stock(1)
	drawn := f.screenedUnder(lenient(1), 3)
	f.addBlocklist("drawn", reversedKey(drawn.Accepted()[2]))
	f.says(errOf(f.Stock(ctx, Local(), drawn, 0)), ErrAlarm, "blocklist")
	f.is(f.status().Alarm, ErrAlarm)
	f.wantKeys(KeyCounts{Available: 2, Issued: 4, Revoked: 1})
}

func testBlocklistLasts(f *fixture) {
	keys := f.soundKeys(3)
	f.addBlocklist("leak", keys[0])
	blocks := func(when string, want ...int) {
		f.t.Helper()
		wantEqual(f, when, knownKeys(f.deliver(Delivery{Source: "acme", Keys: keys, DryRun: true}).Verdicts), want)
	}
	blocks("at first", 0)
	f.must(errOf(f.twin().Block(f.t.Context(), Local(), "elsewhere", keys[2:])))
	blocks("after another replica added a list", 0, 2)
	f.changeOperator()
	blocks("after a rekey", 0, 2)
	f.restoreFrom(f.backup())
	blocks("after a restore", 0, 2)
	for _, k := range rawkeys.Orders(keys[0]) {
		f.wantNotStored(k)
	}
}

// wantNotStored requires that no record spells a key.
func (f *fixture) wantNotStored(k perm.Key) {
	f.t.Helper()
	var all []byte
	f.must(f.records(f.t.Context())(func(r storage.Record) error {
		all = append(append(all, r.Key...), r.Value...)
		return nil
	}))
	raw := k.RevealBytes()
	for _, spelling := range []string{string(raw[:]), k.Reveal(), strings.ToLower(k.Reveal()), base64.RawStdEncoding.EncodeToString(raw[:15])} {
		if bytes.Contains(all, []byte(spelling)) {
			f.t.Fatal("a key is in the database in the clear")
		}
	}
}
