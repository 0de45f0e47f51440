package handback_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/handback"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

// fixture is a store in which station a is the actor.
type fixture struct{ *stacktest.Stack }

func newFixture(t *testing.T) fixture {
	f := fixture{stacktest.New(t)}
	f.Actor = f.Admit(access.Grant{Name: "a", Role: scope.Station}, "a").Name
	return f
}

func desk(r stacktest.Rooms) handback.Desk {
	return handback.Desk{Scope: r.Scope, Pools: r.Pools, Blocklists: r.Blocklists, Profiles: r.Profiles, Signers: r.Signers, Batches: r.Batches, Recovery: r.Recovery}
}

// forgotten is a batch as its station hands it back.
type forgotten struct {
	id      string
	sealed  batch.Sealed
	fileKey []byte
}

// forget makes a batch that the store doesn't know. Its keys are given row after row.
func (f fixture) forget(p *batch.Profile, keys ...perm.Key) forgotten {
	f.T.Helper()
	m := batch.Manifest{ID: ledger.NewBatchID(), Station: "a", Sequence: 7, RequestID: "order", Created: f.Now, Source: pool.Generated, Policy: "old", Horizon: 17, Profile: p}
	sealed := f.Seal(m, keys...)
	text, signature, err := envelope.SignRecipient(f.Keyring.Signer, f.Keyring.Identity.Recipient().String())
	roomtest.Must(f.T, err)
	fileKey, err := envelope.SealFileKey(sealed.Keys, f.Holders.Identities, f.Keyring.Public(), text, signature)
	roomtest.Must(f.T, err)
	return forgotten{m.ID, sealed, fileKey}
}

func (f fixture) tryPrepare(b forgotten) (*handback.Plan, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (*handback.Plan, error) { return desk(r).Prepare(b.sealed, b.fileKey) })
}

func (f fixture) prepare(b forgotten) *handback.Plan {
	f.T.Helper()
	p, err := f.tryPrepare(b)
	roomtest.Must(f.T, err)
	return p
}

func (f fixture) apply(p *handback.Plan) (ledger.Batch, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (ledger.Batch, error) { return desk(r).Apply(p) })
}

// handBack also checks that each key is still stored once, indexed and counted.
func (f fixture) handBack(b forgotten) ledger.Batch {
	f.T.Helper()
	got, err := f.apply(f.prepare(b))
	roomtest.Must(f.T, err)
	f.wantEachKeyOnce()
	return got
}

func (f fixture) wantEachKeyOnce() {
	f.T.Helper()
	f.Do(func(r stacktest.Rooms) error {
		var all []perm.Key
		for number := 1; number <= f.Head.Lots; number++ {
			keys, err := r.Pools.LotKeys(number)
			if err != nil {
				return err
			}
			all = append(all, keys...)
		}
		known, err := r.Reader.Known(slices.Compact(r.Keyring.SortedFingerprints(all)))
		indexed, countErr := r.Reader.CountFingerprints()
		c := f.Head.Keys
		roomtest.WantEqual(f.T, "the index has each key", known, slices.Repeat([]bool{true}, len(all)))
		roomtest.WantEqual(f.T, "indexed and counted keys", []int{indexed, c.Available + c.Issued + c.Revoked + c.Retired + c.InUse}, []int{len(all), len(all)})
		return errors.Join(err, countErr)
	})
}

// keysOf returns the rows' own keys, as the store has them.
func (f fixture) keysOf(batchID string) []perm.Key {
	f.T.Helper()
	spans := f.Batch(batchID).Spans
	return stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]perm.Key, error) { return r.Pools.KeysOf(spans) })
}

// withdraw records a key as in use.
func (f fixture) withdraw(key perm.Key) {
	f.T.Helper()
	f.Do(func(r stacktest.Rooms) error {
		stored, err := r.Pools.Locate(map[perm.Key]int{key: 0}, "")
		_, _, withdrawErr := r.Pools.Withdraw(stored, pool.InUse)
		return errors.Join(err, withdrawErr)
	})
}

// recover retires the available keys, and accounts for the batches that were lost until now.
func (f fixture) recover() {
	f.T.Helper()
	f.Do(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Recovery.StartAfresh(timeline.Evidence{Kind: timeline.Restored}, time.Time{}))
	})
}
