// Package stacktest puts the lower rooms together on the bare store of package roomtest, for
// the tests of the rooms that stand on several others. Only tests import it.
package stacktest

import (
	"slices"
	"testing"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
)

// Stack is a store with what a vault would keep between transactions. A test may
// change its fields directly.
type Stack struct {
	*roomtest.Store
	T       testing.TB
	Head    Head
	Process pool.Process
	Witness recovery.Witness
	blocked blocklist.Cache
	signers signing.Process
}

// Head has the rooms' parts of a vault's head.
type Head struct {
	recovery.History
	signing.Succession
	pool.Totals
	ledger.Counts
	profile.Count
	blocklist.Version
}

// Rooms is one transaction.
type Rooms struct {
	*scope.Scope
	Pools      pool.Pools
	Blocklists blocklist.Lists
	Signers    signing.Signers
	Profiles   profile.Shelf
	Callers    access.Roll
	Batches    *ledger.Ledger
	Recovery   recovery.Watch
}

// New makes a stack whose audit log has one entry, as a new vault's does.
func New(t testing.TB) *Stack {
	t.Helper()
	s := &Stack{Store: roomtest.New(t), T: t}
	s.Witness.Mark = &highwater.Mark{}
	s.Note("init")
	return s
}

func (s *Stack) open(sc *scope.Scope) Rooms {
	h := &s.Head
	r := Rooms{
		Scope: sc, Pools: pool.Open(sc, &h.Totals, &s.Process), Blocklists: blocklist.Open(sc, &h.Version, &s.blocked),
		Signers: signing.Open(sc, &h.Succession, h.Commit, &s.signers), Profiles: profile.Open(sc, &h.Count, &s.Process),
	}
	r.Callers = access.Open(sc, &h.Timeline, r.Profiles)
	r.Batches = ledger.Open(sc, &h.Counts, ledger.Needs{Keys: &h.Keys, Timeline: &h.Timeline, Receipts: receipts.Open(sc), Pools: r.Pools, Callers: r.Callers})
	r.Recovery = recovery.Open(sc, &h.History, &s.Witness, r.Pools, r.Signers)
	return r
}

// Try commits a change. If that fails, it leaves the store and the head as they were.
func (s *Stack) Try(change func(Rooms) error) error {
	before := s.Head
	before.Left = slices.Clone(before.Left)
	err := s.Store.Try(func(sc *scope.Scope) error {
		r := s.open(sc)
		defer r.Batches.Receipts.Save()
		return change(r)
	})
	if err != nil {
		s.Head = before
	}
	return err
}

// Do is [Stack.Try] for a change that must succeed.
func (s *Stack) Do(change func(Rooms) error) {
	s.T.Helper()
	roomtest.Must(s.T, s.Try(change))
}

// Try is [Stack.Try] for a change with a result.
func Try[T any](s *Stack, change func(Rooms) (T, error)) (result T, err error) {
	err = s.Try(func(r Rooms) (err error) {
		result, err = change(r)
		return err
	})
	return result, err
}

// Get is [Stack.Do] for a change with a result.
func Get[T any](s *Stack, change func(Rooms) (T, error)) T {
	s.T.Helper()
	result, err := Try(s, change)
	roomtest.Must(s.T, err)
	return result
}
