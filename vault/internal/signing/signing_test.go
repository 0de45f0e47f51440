package signing

import (
	"errors"
	"testing"
	"time"

	"aead.dev/minisign"

	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

// replica is one process of a vault that has only signers.
type replica struct {
	*roomtest.Store
	t       *testing.T
	head    Succession
	process *Process
}

func newReplica(t *testing.T) *replica {
	return &replica{Store: roomtest.New(t), t: t, process: &Process{}}
}

// try runs a transaction. Its commit number is that of the hand-overs.
func (r *replica) try(change func(Signers) error) error {
	return r.Try(func(sc *scope.Scope) error { return change(Open(sc, &r.head, uint64(r.head.HandOvers), r.process)) })
}

func (r *replica) present() (signer minisign.PrivateKey) {
	roomtest.Must(r.t, r.try(func(s Signers) (err error) { signer, err = s.Present(); return err }))
	return signer
}

// replace replaces the signer an hour later, and returns the new one.
func (r *replica) replace(stolen bool) minisign.PublicKey {
	r.Now = r.Now.Add(time.Hour)
	roomtest.Must(r.t, r.try(func(s Signers) error { return s.Replace(stolen) }))
	return handover.Public(r.present())
}

func TestTheTermsTellHowEachSignerWasReplaced(t *testing.T) {
	r := newReplica(t)
	first, second, stolenAt := r.Keyring.Public(), r.replace(true), r.Now
	roomtest.WantEqual(t, "the log", r.LastEntry(), "signer.replace: signer "+handover.ID(first)+" was stolen, and is replaced by signer "+handover.ID(second))
	third := r.replace(false)
	roomtest.WantEqual(t, "the log", r.LastEntry(), "signer.replace: signer "+handover.ID(second)+" handed over to signer "+handover.ID(third))
	roomtest.WantEqual(t, "the head", r.head, Succession{Signer: third.String(), HandOvers: 2})

	var terms []SignerTerm
	roomtest.Must(t, r.try(func(s Signers) (err error) {
		terms, err = s.Terms()
		return errors.Join(err, roomtest.ErrorOf(s.Check()))
	}))
	roomtest.WantEqual(t, "the terms", terms, []SignerTerm{
		{handover.ID(first), first.String(), stolenAt, true, terms[0].HandOver, "", terms[0].Countersignature},
		{handover.ID(second), second.String(), r.Now, false, terms[1].HandOver, terms[1].Signature, terms[1].Countersignature},
		{ID: handover.ID(third), PublicKey: third.String()},
	})
	for key, signature := range map[*minisign.PublicKey]string{&second: terms[1].Signature, &third: terms[1].Countersignature} {
		roomtest.WantEqual(t, "the hand-over verifies", minisign.Verify(*key, []byte(terms[1].HandOver), []byte(signature)), true)
	}
}

func TestAnOlderSnapshotDoesNotChangeTheLatestSigner(t *testing.T) {
	r := newReplica(t)
	roomtest.WantEqual(t, "at the start", r.process.Latest(r.Keyring), r.Keyring.Public())
	second := r.replace(false)
	r.head = Succession{}
	roomtest.WantEqual(t, "in the older snapshot", handover.Public(r.present()), r.Keyring.Public())
	roomtest.WantEqual(t, "the latest", r.process.Latest(r.Keyring), second)
}

func TestATransactionSignsWithTheSignerThatItMade(t *testing.T) {
	r := newReplica(t)
	roomtest.Must(t, r.try(func(s Signers) error { return errors.Join(s.Replace(false), roomtest.ErrorOf(s.Present())) }))
	roomtest.WantEqual(t, "the latest", r.process.Latest(r.Keyring).String(), r.head.Signer)
}

func TestCheckNamesEachFault(t *testing.T) {
	one, two, three := records.Ordinal(1), records.Ordinal(2), records.Ordinal(3)
	for _, c := range []struct {
		words string
		fault func(s Signers, first handover.Signed)
	}{
		{"don't lead from", func(s Signers, first handover.Signed) { first.Document += " "; HandOvers.Put(s, one, first) }},
		{"don't lead from", func(s Signers, _ handover.Signed) { HandOvers.Remove(s, one) }},
		{"don't lead from", func(s Signers, first handover.Signed) { HandOvers.Put(s, three, first) }},
		{"can't be read", func(s Signers, _ handover.Signed) { s.Write(string(HandOvers), two, []byte("text")) }},
		{"doesn't open", func(s Signers, _ handover.Signed) { Files.Put(s, 1, []byte("text")) }},
		{"record 2 is missing", func(s Signers, _ handover.Signed) { Files.Put(s, 2, nil) }},
		{"is not the key", func(s Signers, _ handover.Signed) { other, _ := Files.Need(s, 2); Files.Put(s, 1, other) }},
	} {
		r := newReplica(t)
		r.replace(false)
		r.replace(false)
		roomtest.Must(t, r.try(func(s Signers) error {
			first, err := HandOvers.Need(s, one)
			c.fault(s, first)
			return err
		}))
		r.process = &Process{}
		roomtest.WantError(t, r.try(func(s Signers) error { return roomtest.ErrorOf(s.Check()) }), storage.ErrDamaged, c.words)
	}
}
