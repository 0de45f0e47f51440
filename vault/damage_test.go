package vault

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
)

func TestGoingBackInTimeHoldsTheVault(t *testing.T) {
	t.Parallel()
	for name, goBack := range map[string]func(f *fixture, old []byte) error{
		"an old copy": func(f *fixture, old []byte) error { return os.WriteFile(f.databasePath(), old, 0o600) },
		"an old copy without a mark": func(f *fixture, old []byte) error {
			return errors.Join(os.WriteFile(f.databasePath(), old, 0o600), os.Remove(highwater.Path(f.at.Dir)))
		},
		"a torn mark": func(f *fixture, _ []byte) error { return os.WriteFile(highwater.Path(f.at.Dir), []byte("0000"), 0o600) },
		"bbolt's step back": func(f *fixture, _ []byte) error {
			data, page := f.database(), os.Getpagesize()
			const txid = 64 // its offset in a meta page
			if binary.NativeEndian.Uint64(data[txid:]) > binary.NativeEndian.Uint64(data[page+txid:]) {
				page = 0
			}
			data[page+txid] ^= 0xFF
			return os.WriteFile(f.databasePath(), data, 0o600)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := inBolt(t)
			f.stock(30)
			a, old := f.station("a"), f.database()
			_, first := f.pull(a, "1", 10)
			f.must(f.Close())
			f.must(goBack(f, old))

			f.open()
			for range 5 { // more commits than were lost
				f.must(f.RecordRefusal(t.Context(), a, "test"))
			}
			f.reopen()
			f.refused(a, Request{ID: "2", Count: 10}, ErrHeld)
			_, err := f.Recover(t.Context(), Local())
			f.must(err)
			f.refused(a, Request{ID: "2", Count: 1}, ErrPoolShort)
			f.stock(10)
			f.reopen()
			_, second := f.pull(a, "2", 10)
			disjoint(t, first, second)
			f.check()
		})
	}
}

func TestABrokenFileIsAnErrorAndStaysAsItIs(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(3000)
	f.pull(f.station("a"), "1", 100)
	f.must(f.Close())
	sound, page := f.database(), os.Getpagesize()
	try := func(data []byte) error {
		f.must(os.WriteFile(f.databasePath(), data, 0o600))
		v, err := Open(t.Context(), f.at, f.operator)
		if err == nil {
			_, err = v.Check(t.Context())
			f.must(v.Close())
		} else if !bytes.Equal(f.database(), data) {
			t.Errorf("the file was changed, and the error is %v", err)
		}
		return err
	}
	for _, size := range []int{0, 1, page, 2 * page, 9 * page} {
		f.is(try(sound[:size]), ErrDamaged)
	}
	f.is(try(bytes.Repeat([]byte("not a database "), 9999)), ErrDamaged)

	// A page that is overwritten is either free or missed.
	random, noticed := rand.NewChaCha8([32]byte{}), 0
	for at := 2 * page; at < len(bytes.TrimRight(sound, "\x00")); at += page {
		data := bytes.Clone(sound)
		_, _ = random.Read(data[at : at+page])
		if try(data) != nil {
			noticed++
		}
	}
	if least := 2 * 3000 * 16 / page; noticed < least {
		t.Errorf("%d damaged pages were noticed, and the keys and their index fill %d", noticed, least)
	}
	f.must(try(sound))
}

func TestTamperingIsFound(t *testing.T) {
	t.Parallel()
	raw := func(change func(w storage.Writer) error) func(*fixture) error {
		return func(f *fixture) error { return f.store.Update(f.t.Context(), change) }
	}
	move := func(collection, from, to string) func(*fixture) error {
		return raw(func(w storage.Writer) error {
			values, err := w.Get(collection, from)
			return errors.Join(err, w.Write([]storage.Record{{Collection: collection, Key: to, Value: values[0]}}))
		})
	}
	// With the keyring's help, as a bug in the vault would.
	inside := func(change func(*txn) error) func(*fixture) error {
		return func(f *fixture) error { return f.write(f.t.Context(), change) }
	}
	for name, tamper := range map[string]func(*fixture) error{
		"a lot in another's place":     move(string(pool.LotFiles), records.Ordinal(1), records.Ordinal(2)),
		"a station in another's place": move(string(access.Records), "a", "b"),
		"a reordered entry":            move(string(scope.Entries), records.Ordinal(2), records.Ordinal(3)),
		"a removed entry":              move(string(scope.Entries), "none", records.Ordinal(3)),
		"a removed request":            move(string(ledger.RequestIDs), "none", "a/1"),
		"a removed pool entry":         move(string(pool.Index), "none", pool.GradeKey(Generated, 0)+"/"+records.Ordinal(2)),
		"a stray fingerprint":          raw(func(w storage.Writer) error { return w.Remember([]storage.Fingerprint{{1}}) }),
		"a wrong counter":              inside(func(t *txn) error { t.head.Keys.Spoiled++; return nil }),
		"an edited entry": inside(func(t *txn) error {
			e, err := scope.Entries.Need(t, records.Ordinal(2))
			e.Detail = "nothing happened"
			scope.Entries.Put(t, records.Ordinal(2), e)
			return err
		}),
		"a lot wound back": inside(func(t *txn) error {
			l, err := pool.Lots.Need(t, records.Ordinal(1))
			l.Next--
			t.pools().SaveLot(l)
			return errors.Join(err, t.pools().AddAvailable(l, 1))
		}),
	} {
		t.Run(name, func(t *testing.T) {
			f := inBolt(t)
			f.stock(5)
			f.stock(5)
			f.station("b")
			f.pull(f.station("a"), "1", 3)
			f.must(tamper(f))
			_, err := f.Check(t.Context())
			f.is(err, ErrDamaged)
		})
	}
}
