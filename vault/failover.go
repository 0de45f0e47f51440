package vault

import "provisioner/internal/advice"

// A failover changes PostgreSQL's timeline. With a synchronous standby it loses
// nothing, but the vault can't be sure of that until every replica has compared the
// database with its high-water mark. A replica that finds a commit missing puts the
// vault on hold. Until one does, the vault goes on, and avoids what a lost commit
// would make harmful.

const failoverCause = "the database server failed over, or was recovered to a point in time"

// failOver retires the generated keys, which may have been issued in lost commits
// and cost nothing to replace. Suppliers' keys can't be made again, so it only
// freezes their pools, until [Vault.Reconcile] releases them.
//
// It starts no new epoch, since the other replicas must still compare their marks.
func (t *txn) failOver(mark markState) error {
	last, err := t.lastChange()
	if err != nil {
		return err
	}
	if t.head.Frozen == nil {
		t.head.Frozen = &gap{Cause: failoverCause, From: last, Until: t.now}
	}
	// A new replica has no mark, and so can't vouch for any revocation either.
	if mark.commit == 0 && t.head.Gap == nil {
		t.head.Gap = &gap{Cause: failoverCause + ", and the replica that noticed was new", From: last, Until: t.now, Entry: t.head.Entries + 1}
	}
	n, err := t.emptyPool(under(Generated), retired)
	t.head.Failovers++
	t.audit("failover", "%d generated keys retired, and suppliers' pools frozen; no commit is known to be lost", n)
	return err
}

// frozen is [txn.withheld] for suppliers' keys, which also wait after a failover.
func (t *txn) frozen(what string) error {
	if err := t.withheld(what); err != nil || t.head.Frozen == nil {
		return err
	}
	return advice.With(refuse(ErrWithheld, "%s are withheld, because %s", what, t.head.Frozen.Cause), advice.Reconcile)
}
