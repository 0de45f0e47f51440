package vault

import (
	"context"
	"fmt"
	"slices"

	"filippo.io/age"

	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// twin returns a second replica on the same database, without a high-water mark.
func (f *fixture) twin() *Vault { return newVault(f.store, f.keyring, &highwater.Mark{}) }

// preceded is a store that lets something happen just before each update.
type preceded struct {
	storage.Store
	before func()
}

func (s preceded) Update(ctx context.Context, change func(storage.Writer) error) error {
	s.before()
	return s.Store.Update(ctx, change)
}

// overtake has another replica get in between the preparation and the commit of
// the next few updates.
func (f *fixture) overtake(times int, change func(other *Vault) error) {
	other, sound := f.twin(), f.store
	f.store = preceded{sound, func() {
		f.must(change(other))
		times--
		if times == 0 {
			f.store = sound
		}
	}}
}

func testLargeIssue(f *fixture) {
	const large = keyring.LotSize + 1
	ctx, a, b := f.t.Context(), f.station("a"), f.station("b")
	s := f.screenedUnder(lenient(1), 4*large+5)
	f.must(errOf(f.Stock(ctx, Local(), s, 0)))
	f.deliver(Delivery{Source: "acme", Keys: f.soundKeys(2)})
	left := s.Accepted()
	pulls := func(id string, skipped, number, sequence int) {
		f.t.Helper()
		got, keys := f.pull(a, id, large)
		if !slices.Equal(keys, left[skipped:skipped+large]) || got.Number != number || got.Sequence != sequence {
			f.t.Fatalf("request %s got other keys, or number %d and sequence %d", id, got.Number, got.Sequence)
		}
		left = left[skipped+large:]
	}

	// Another station's batch from another pool changes only the draft's number.
	f.overtake(1, func(v *Vault) error { return errOf(v.Issue(ctx, b, Request{ID: "x", Count: 1, Source: "acme"})) })
	pulls("1", 0, 2, 1)
	again, err := f.Issue(ctx, a, Request{ID: "1", Count: large})
	f.must(err)
	wantEqual(f, "the repeat's number", again.Number, 2)

	f.overtake(1, func(v *Vault) error { return errOf(v.Issue(ctx, a, Request{ID: "x", Count: 1, Source: "acme"})) })
	pulls("2", 0, 4, 3)

	f.receiver, _ = age.GenerateX25519Identity()
	f.overtake(1, func(v *Vault) error {
		return errOf(v.ChangeGrant(ctx, Local(), "a", func(g *Grant) { g.Recipient = f.receiver.Recipient().String() }))
	})
	pulls("3", 0, 5, 4)

	// A request that keeps losing its keys is served under the lock.
	taken := 0
	f.overtake(4, func(v *Vault) error {
		taken++
		return errOf(v.Issue(ctx, b, Request{ID: fmt.Sprint(taken), Count: 1}))
	})
	pulls("4", 4, 10, 5)
	f.refused(a, Request{ID: "5", Count: large}, ErrPoolShort)
}

func testStalePlans(f *fixture) {
	ctx, keys := f.t.Context(), f.soundKeys(9)
	imports := func(source string, keys ...perm.Key) func(*Vault) error {
		return func(v *Vault) error {
			return errOf(v.Import(ctx, Local(), Delivery{Source: source, Policy: testbed.QuickPolicy(), Keys: keys}, vetting.Options{}))
		}
	}
	blocks := func(k perm.Key) func(*Vault) error {
		return func(v *Vault) error { return errOf(v.Block(ctx, Local(), "leak", []perm.Key{k})) }
	}

	f.overtake(1, imports("other", keys[0]))
	if got := f.deliver(Delivery{Source: "acme", Keys: keys[:2]}); got.Stored != 1 || got.Withdrawn != 1 {
		f.t.Errorf("an import after the key arrived: %+v", got)
	}
	f.overtake(1, blocks(keys[2]))
	wantEqual(f, "stored after the key was blocked", f.deliver(Delivery{Source: "acme", Keys: keys[2:3]}).Stored, 0)
	f.overtake(1, imports("acme", keys[3]))
	wantEqual(f, "a list after the key arrived", f.addBlocklist("late", keys[3]), Blocked{Added: 1, Withdrawn: 1})
	f.overtake(1, blocks(keys[4]))
	wantEqual(f, "a list after the key was blocked", f.addBlocklist("late", keys[4]), Blocked{})

	next := 4
	f.overtake(3, func(v *Vault) error { next++; return blocks(keys[next])(v) })
	f.says(errOf(f.tryImport(Delivery{Source: "acme", Keys: keys[8:]})), ErrUnavailable, "repeat the request")

	drawn := f.screenedUnder(lenient(1), 1)
	f.overtake(1, blocks(drawn.Accepted()[0]))
	f.is(errOf(f.Stock(ctx, Local(), drawn, 0)), ErrAlarm)
	f.wantKeys(KeyCounts{Available: 1, Revoked: 2})

	backend := f.grant(Grant{Name: "readers", Role: Backend})
	successor, _ := age.GenerateX25519Identity()
	f.overtake(1, func(v *Vault) error {
		return errOf(v.ChangeGrant(ctx, Local(), "readers", func(g *Grant) { g.Recipient = successor.Recipient().String() }))
	})
	sealed, err := f.Export(ctx, backend, "")
	f.must(err)
	_, _, err = openExport(sealed, "", "", f.Signer(), successor)
	f.must(err)

	// A hold that comes between the plan and the commit stops the commit.
	holds := func(v *Vault) error {
		return v.write(ctx, func(t *txn) error { t.head.Timeline.State = timeline.Held; return nil })
	}
	for _, call := range []func() error{
		func() error { return errOf(f.Export(ctx, backend, "")) },
		func() error { return errOf(f.tryImport(Delivery{Source: "acme", Keys: keys[8:]})) },
	} {
		f.overtake(1, holds)
		f.is(call(), ErrHeld)
		f.must(errOf(f.Recover(ctx, Local())))
		f.reconciled(Local(), true)
	}
	f.overtake(1, func(v *Vault) error { return errOf(v.RevokeToken(ctx, Local(), "readers")) })
	f.is(errOf(f.Export(ctx, backend, "")), ErrUnauthenticated)
}
