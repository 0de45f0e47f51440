package vault

import (
	"cmp"
	"context"
	"math"
	"slices"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// MaxBlock is the most keys that one call of [Vault.Block] takes.
const MaxBlock = 100_000

// Blocked is the outcome of [Vault.Block].
type Blocked struct {
	Added     int         `json:"added" doc:"The keys that were not blocked before."`
	Withdrawn int         `json:"withdrawn" doc:"The keys that were taken out of a pool."`
	Issued    []IssuedKey `json:"issued,omitempty"`
	Stopped   []string    `json:"stopped,omitempty" doc:"The profiles that have one of the keys as a shared key, and so issue no more tags."`
}

// ApplyBlocklists adds the reason [vetting.KnownKey] to the verdict of each key
// that is on one of the vault's blocklists. [Vault.Import] does this by itself.
func (v *Vault) ApplyBlocklists(ctx context.Context, by Caller, keys []perm.Key, verdicts []vetting.Verdict) error {
	if len(keys) != len(verdicts) {
		return refuse(ErrInvalid, "there must be one verdict for each key")
	}
	blocked, err := viewed(ctx, v, authorised(by, permissions.Administer, func(t *txn) ([]int, error) { return t.blocklists().Among(keys) }))
	for _, i := range blocked {
		verdicts[i] = verdicts[i].AsKnownKey()
	}
	return err
}

// blockPlan is the result of the slow part of [Vault.Block], which runs outside
// the update lock.
type blockPlan struct {
	stamp string // the head's BlocklistStamp when the plan was made
	file  []byte // the new fingerprints, end to end
	// absent has the fingerprints of the listed keys, in each byte order, that were
	// not in the vault. If one has arrived since, the plan is stale.
	absent []storage.Fingerprint
	// stored says where the vault has the other listed keys.
	stored []pool.StoredKey
}

// Block adds a blocklist, whose name appears in the audit log. From then on no
// import or refill accepts its keys, under any policy, and those that are in a
// pool are withdrawn. It is safe to repeat.
func (v *Vault) Block(ctx context.Context, by Caller, name string, keys []perm.Key) (Blocked, error) {
	switch err := safetext.CheckName("a blocklist's name", name); {
	case err != nil:
		return Blocked{}, invalid(err)
	case len(keys) == 0 || len(keys) > MaxBlock:
		return Blocked{}, refuse(ErrInvalid, "a blocklist has 1 to %d keys: add more as several lists", MaxBlock)
	case slices.ContainsFunc(keys, func(k perm.Key) bool { return k.Width() != perm.Bits128 }):
		return Blocked{}, errWidth
	}
	var issued, stored []pool.StoredKey
	prepare := func(t *txn) (blockPlan, error) { return t.planBlock(name, keys) }
	outcome, err := prepared(ctx, v, by, permissions.Administer, prepare, func(t *txn, p blockPlan) (outcome Blocked, err error) {
		arrived, err := t.Reader.Known(p.absent)
		if err != nil {
			return outcome, err
		} else if p.stamp != t.head.BlocklistStamp || slices.Contains(arrived, true) {
			return outcome, errStale
		}
		stored = p.stored
		outcome.Withdrawn, issued, err = t.pools().Withdraw(stored, pool.Revoked)
		if err != nil {
			return outcome, err
		}
		outcome.Stopped, err = t.profiles().Stop(p.stored, "a shared key is on the blocklist "+name)
		if err != nil {
			return outcome, err
		}
		outcome.Added = t.blocklists().Add(name, p.file)
		t.Audit("blocklist", "%s: %d keys read, %d new, %d withdrawn, %d issued already", name, len(keys), outcome.Added, outcome.Withdrawn, len(issued))
		return outcome, nil
	})
	if err == nil {
		outcome.Issued, err = v.nameIssued(ctx, issued, stored)
	}
	return outcome, err
}

// planBlock works out which keys are new to the blocklists, and where the vault
// has any of the keys in any byte order.
func (t *txn) planBlock(name string, keys []perm.Key) (p blockPlan, err error) {
	if err := cmp.Or(scope.RefuseNamesOf(keys, name), t.RefuseSecretNames(name)); err != nil {
		return p, err
	}
	p.stamp = t.head.BlocklistStamp
	p.file, err = t.blocklists().Unblocked(keys)
	if err != nil {
		return p, err
	}
	var orders []perm.Key
	for _, k := range keys {
		all := rawkeys.Orders(k)
		orders = append(orders, all[:]...)
	}
	distinct, ranks, _ := keyring.Rank(t.Keyring.Fingerprints(orders))
	known, err := t.Reader.Known(distinct)
	if err != nil {
		return p, err
	}
	wanted := map[perm.Key]int{}
	for i, r := range ranks {
		if known[r] {
			wanted[orders[i]] = i / (len(orders) / len(keys))
		}
	}
	p.absent = keyring.Those(distinct, func(r int) bool { return !known[r] })
	p.stored, err = t.pools().Locate(wanted, "")
	return p, err
}

// Blocklists returns the vault's lists, oldest first.
func (v *Vault) Blocklists(ctx context.Context, by Caller) ([]Blocklist, error) {
	return v.Inquire(by).Blocklists(ctx, 0, math.MaxInt)
}
