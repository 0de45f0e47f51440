package vault

import (
	"os"
	"testing"

	"provisioner/batch"
	"provisioner/vault/internal/highwater"
)

// acknowledgements returns calls that change the vault, and that are safe to repeat.
func (f *fixture) acknowledgements() map[string]func() error {
	ctx := f.t.Context()
	f.stock(10)
	a, keys := f.station("a"), f.soundKeys(2)
	b, _ := f.pull(a, "1", 3)
	other, _ := f.pull(f.station("other"), "1", 1)
	return map[string]func() error{
		"issue":        func() error { return errOf(f.Issue(ctx, a, Request{ID: "2", Count: 1})) },
		"report":       func() error { return f.report(a, b, programmed(b, 1, "T1")) },
		"revoke key":   func() error { return errOf(f.Revoke(ctx, Local(), Revocation{Key: batch.KeyID(b.ID, 2)})) },
		"revoke batch": func() error { return errOf(f.Revoke(ctx, Local(), Revocation{Batch: other.ID})) },
		"revoke token": func() error { return errOf(f.RevokeToken(ctx, Local(), "other")) },
		"import":       func() error { return errOf(f.tryImport(Delivery{Source: "acme", Keys: keys[:1]})) },
		"block":        func() error { return errOf(f.Block(ctx, Local(), "leak", keys[1:])) },
		"resume":       func() error { return errOf(f.Resume(ctx, Local())) },
		"reconcile":    func() error { return errOf(f.Reconcile(ctx, Local(), true)) },
	}
}

func (f *fixture) storedPosition() highwater.Position {
	f.t.Helper()
	p, err := viewed(f.t.Context(), f.Vault, func(t *txn) (highwater.Position, error) { return t.head.position(), nil })
	f.must(err)
	return p
}

func testMarkSync(f *fixture) {
	for name, call := range f.acknowledgements() {
		f.witness.Mark.Sync = func(*os.File) error { return errDisk }
		err := call()
		f.is(err, errDisk)
		f.is(err, ErrUnavailable)

		var flushed []byte
		f.witness.Mark.Sync = func(file *os.File) (err error) {
			flushed, err = os.ReadFile(file.Name())
			return err
		}
		f.must(call())
		wantEqual(f, "the mark that was flushed for "+name, highwater.Parse(flushed).Position, f.storedPosition())
	}
}

// What a repeat finds may be a commit that never reached the standby.
func testRepeatsCommit(f *fixture) {
	sound := f.store
	for name, call := range f.acknowledgements() {
		f.must(call())
		before, keys := f.storedPosition(), f.status().Keys
		f.store = failing{sound, false}
		f.is(call(), errDisk)
		f.store = sound
		f.must(call())
		after := f.storedPosition()
		wantEqual(f, "the commit after a repeated "+name, after.Commit, before.Commit+1)
		f.wantKeys(keys)
		if after.Entry != before.Entry && name != "import" && name != "block" {
			f.t.Errorf("a repeated %s is in the audit log", name)
		}
	}
}

func TestAMarkThatWasDeletedIsWrittenAgain(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.must(os.Remove(highwater.Path(f.at.Dir)))
	f.stock(1)
	f.reopen()
	f.must(f.status().Hold)
}

func TestTheMarkIsWrittenOnlyWhenItRises(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.witness.Mark.Sync = func(*os.File) error { return errDisk }
	f.must(f.write(t.Context(), changeNothing))
}
