package vault

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// Stock stores freshly drawn keys under the source [Generated], adds their
// candidates to the statistics, and returns the number stored. If ceiling is
// above zero and the keys would take the pool past it, none is stored: that
// happens when another replica refilled the pool first.
//
// A working random source never repeats a 128-bit key, or draws one that is on a
// blocklist. If either happens, nothing is stored and the vault raises its alarm.
func (v *Vault) Stock(ctx context.Context, by Caller, s *vetting.Screening, ceiling int) (int, error) {
	d, err := v.sealDrawn(s)
	if err != nil {
		return 0, err
	}
	stored := 0
	err = v.storeDrawn(ctx, by, permissions.Generate, d, func(t *txn) error {
		if src, _, err := pool.Sources.Get(t, Generated); err != nil {
			return err
		} else if ceiling > 0 && v.pools.Public(src).Available+len(d.keys) > ceiling {
			return errNoCommit
		}
		stored = len(d.keys)
		t.Audit("generate", "%d keys stored of %d candidates, policy %s, horizon %d", stored, d.tally.Candidates(), d.policy.Name, d.policy.Horizon)
		return t.addDrawn(d, pool.Lot{Rest: pool.Available, Refilled: t.Actor == permissions.Refill})
	})
	v.pools.Refill.NoteOutcome(err)
	if err != nil {
		return 0, err
	}
	v.pools.Refill.Announce()
	return stored, nil
}

// drawn is keys from the random source that are ready to be stored.
type drawn struct {
	policy vetting.Policy
	keys   []perm.Key
	tally  vetting.Tally
	prints []storage.Fingerprint // sorted, without repeats
	sealed []keyring.SealedLot
}

// sealDrawn fingerprints and seals keys. Call it before taking the update lock, so
// that stations don't wait.
func (v *Vault) sealDrawn(s *vetting.Screening) (_ *drawn, err error) {
	d := &drawn{policy: s.Policy(), keys: s.Accepted(), tally: s.Tally()}
	if err := CheckPolicy(d.policy); err != nil {
		return nil, err
	}
	d.prints = slices.Compact(v.keyring.SortedFingerprints(d.keys))
	d.sealed, err = v.keyring.SealLots(d.keys)
	return d, err
}

// storeDrawn commits store, unless one of the keys is a repeat or on a blocklist.
// It then commits the alarm instead, and returns that.
func (v *Vault) storeDrawn(ctx context.Context, by Caller, action permissions.Action, d *drawn, store func(*txn) error) error {
	var complaint string
	checkBlocklists := func(t *txn) (stamp string, err error) {
		blocked, err := t.blocklists().Among(d.keys)
		if len(blocked) > 0 {
			complaint = "it gave a key that is on a blocklist"
		}
		return t.head.BlocklistStamp, cmp.Or(err, t.RefuseSecretNames(d.policy.Name))
	}
	alarm, err := prepared(ctx, v, by, action, checkBlocklists, func(t *txn, stamp string) (alarm, err error) {
		if err := errors.Join(t.allows(timeline.AddKeys), t.pools().Alarmed()); err != nil {
			return nil, err
		} else if stamp != t.head.BlocklistStamp {
			return nil, errStale
		}
		known, err := t.Reader.Known(d.prints)
		if err != nil {
			return nil, err
		}
		if len(d.prints) < len(d.keys) || slices.Contains(known, true) {
			complaint = "it gave a key that it had given before"
		}
		if complaint != "" {
			return t.pools().RaiseAlarm(complaint), nil
		}
		return nil, store(t)
	})
	return cmp.Or(err, alarm)
}

// addDrawn stores keys in lots like l, and adds their candidates to the statistics.
func (t *txn) addDrawn(d *drawn, l pool.Lot) error {
	t.Prints = d.prints
	l.Source = Generated
	if err := t.pools().AddLots(l, d.policy, d.sealed); err != nil {
		return err
	}
	return t.pools().Count(Generated, d.policy, d.tally, len(d.keys))
}

var errWidth = refuse(ErrInvalid, "a vault holds 128-bit keys: give keys and a policy of that width")

// CheckPolicy returns an [ErrInvalid] if a vault can't use a policy.
func CheckPolicy(p vetting.Policy) error {
	if p.Bits != perm.Bits128 {
		return errWidth
	}
	return invalid(p.Validate())
}

// Require limits this process to issuing generated keys that passed p or a
// stricter policy. The others stay in the pool, and don't count as available.
func (v *Vault) Require(p vetting.Policy) error {
	if err := CheckPolicy(p); err != nil {
		return err
	}
	v.pools.Required.Store(&p)
	return nil
}

// Required returns the policy that [Vault.Require] set, if it was called.
func (v *Vault) Required() (vetting.Policy, bool) {
	if p := v.pools.Required.Load(); p != nil {
		return *p, true
	}
	return vetting.Policy{}, false
}

// RaiseAlarm stops generation, and returns the [ErrAlarm] that says so.
func (v *Vault) RaiseAlarm(ctx context.Context, by Caller, why string) error {
	var alarm error
	err := v.update(ctx, by, permissions.Generate, func(t *txn) error {
		why, err := t.WithoutSecrets(why)
		alarm = t.pools().RaiseAlarm(cmp.Or(why, "no reason was given")) // the empty text means no alarm
		return err
	})
	return cmp.Or(err, alarm)
}

// Resume lifts the alarm, and reports whether there was one.
func (v *Vault) Resume(ctx context.Context, by Caller) (bool, error) {
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (bool, error) {
		if t.head.Alarm == "" {
			return false, nil
		}
		t.head.Alarm = ""
		t.Audit("resume", "generation may go on")
		return true, nil
	})
}
