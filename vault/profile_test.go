package vault

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vetting"
)

// door has its shared slot in the middle, and three keys of a tag's own.
var door = batch.Profile{Name: "door", Slots: []batch.Slot{{Name: "access"}, {Name: "fleet", Shared: true}, {Name: "admin", Private: true}, {Name: "spare"}}}

func (f *fixture) tryAddProfile(by Caller, p batch.Profile) (shared []perm.Key, err error) {
	_, err = f.AddProfile(f.t.Context(), by, p, func(n int) (*vetting.Screening, error) {
		f.seed++
		s := testbed.Screened(f.t, f.seed, n)
		shared = s.Accepted()
		return s, nil
	})
	return shared, err
}

// addDoor adds the profile door with a station and a backend, and returns its shared key.
func (f *fixture) addDoor() (shared perm.Key, station, backend Caller) {
	f.t.Helper()
	keys, err := f.tryAddProfile(Local(), door)
	f.must(err)
	granted := &[]string{"door"}
	return keys[0], f.grant(Grant{Name: "line", Role: Station, Profiles: granted}), f.grant(Grant{Name: "readers", Role: Backend, Profiles: granted})
}

func (f *fixture) pullDoors(station Caller, id string, count int) (Batch, []batch.Row) {
	f.t.Helper()
	b, err := f.Issue(f.t.Context(), station, Request{ID: id, Count: count, Profile: "door"})
	f.must(err)
	file, err := f.Download(f.t.Context(), station, b.ID)
	f.must(err)
	_, rows, err := batch.Sealed{Manifest: b.Manifest, Signature: b.Signature, Keys: file}.OpenRows(f.Signer(), f.receiver)
	f.must(err)
	return b, rows
}

func (f *fixture) exportDoors(backend Caller) (batch.ExportManifest, batch.Export) {
	f.t.Helper()
	sealed, err := f.ExportFor(f.t.Context(), backend, ExportRequest{Profile: "door"})
	f.must(err)
	m, e, err := sealed.OpenExport(f.Signer(), batch.ExportRequest{Profile: "door"}, f.receiver)
	f.must(err)
	return m, e
}

func (f *fixture) doorStatus() ProfileStatus {
	f.t.Helper()
	p, err := f.Profile(f.t.Context(), Local(), "door")
	f.must(err)
	return p
}

func (f *fixture) regrant(name string, edit func(*Grant)) {
	f.t.Helper()
	f.must(errOf(f.ChangeGrant(f.t.Context(), Local(), name, edit)))
}

func testProfileRows(f *fixture) {
	shared, line, readers := f.addDoor()
	f.regrant("line", func(g *Grant) { g.Quota = new(5) })
	pool := slices.Concat(f.stock(4), f.stock(9)) // the second row lies in both lots
	b, rows := f.pullDoors(line, "1", 3)
	for i, row := range rows {
		wantEqual(f, "a row", row, batch.Row{ID: batch.KeyID(b.ID, i+1), Keys: []perm.Key{pool[3*i], shared, pool[3*i+1], pool[3*i+2]}})
	}
	again, _ := f.pullDoors(line, "1", 3)
	wantEqual(f, "the repeated batch", again, b)
	f.refused(line, Request{ID: "1", Count: 3}, ErrConflict)
	f.refused(line, Request{ID: "2", Count: 3, Profile: "door"}, ErrQuota)
	f.says(errOf(f.Issue(f.t.Context(), line, Request{ID: "2", Count: 2, Profile: "door"})), ErrPoolShort, "takes 3 keys")
	plain, _ := f.pull(line, "2", 1)

	f.must(f.report(line, plain, programmed(plain, 1, "P1")))
	f.must(f.report(line, b, programmed(b, 1, "T1"), programmed(b, 2, "wrong")))
	f.must(errOf(f.Correct(f.t.Context(), Local(), []Correction{{KeyID: rows[1].ID, TagID: "T2"}}, "")))
	f.revoke(Revocation{Key: rows[0].ID}, 1)
	f.wantKeys(KeyCounts{Available: 3, Issued: 3, Programmed: 4, Revoked: 3, InUse: 1})
	wantEqual(f, "the profile's tags", f.doorStatus().Tags, TagCounts{Total: 3, Programmed: 1, Revoked: 1, Unreported: 1})

	m, e := f.exportDoors(readers)
	wantEqual(f, "the slots", e.Slots, []string{"access", "fleet", "spare"})
	wantEqual(f, "the revoked and the corrected row", e.Rows[:2], []batch.ExportRow{
		{KeyID: rows[0].ID, TagID: "T1", Revoked: true}, {KeyID: rows[1].ID, TagID: "T2", Keys: []perm.Key{pool[3], shared, pool[5]}},
	})
	f.regrant("readers", func(g *Grant) { g.PrivateSlots = true })
	_, e = f.exportDoors(readers)
	wantEqual(f, "a row with its private slot", e.Rows[1].Keys, rows[1].Keys)

	csv, cursor := f.export(readers, "")
	wantEqual(f, "the rows without a profile", strings.Count(csv, "\n"), 1)
	f.says(errOf(f.Export(f.t.Context(), readers, m.Cursor)), ErrConflict, "another profile")
	f.says(errOf(f.ExportFor(f.t.Context(), readers, ExportRequest{Cursor: cursor, Profile: "door"})), ErrConflict, "another profile")

	blocked, err := f.Block(f.t.Context(), Local(), "leak", pool[8:9])
	f.must(err)
	wantEqual(f, "the row of a blocked key", blocked.Issued, []IssuedKey{{Index: 0, KeyID: rows[2].ID}})
	f.revoke(Revocation{Station: "line"}, 3)
	f.check()
}

func testProfileGrants(f *fixture) {
	ctx := f.t.Context()
	_, line, readers := f.addDoor()
	f.stock(6)
	other, otherReaders := f.station("other"), f.grant(Grant{Name: "gates", Role: Backend})
	for _, name := range []string{"door", "none"} {
		f.refused(other, Request{ID: "1", Count: 1, Profile: name}, ErrForbidden)
		f.is(errOf(f.ExportFor(ctx, otherReaders, ExportRequest{Profile: name})), ErrForbidden)
	}
	for want, g := range map[string]Grant{
		"has no profile":          {Role: Auditor, Profiles: &[]string{"door"}},
		"no profile has":          {Role: Station, Profiles: &[]string{"none"}},
		"name is empty":           {Role: Station, Profiles: &[]string{""}},
		"only to a backend":       {Role: Station, Profiles: &[]string{"door"}, PrivateSlots: true},
		"together with a profile": {Role: Backend, PrivateSlots: true},
	} {
		g.Name = "new"
		if g.Role != Auditor {
			g.Recipient = line.Recipient
		}
		if _, err := f.AddCaller(ctx, Local(), g); err == nil || !strings.Contains(err.Error(), want) {
			f.t.Errorf("got %v, want %q", err, want)
		}
	}

	// A station that loses the grant can't fetch the shared key again, but can report.
	b, _ := f.pullDoors(line, "1", 1)
	f.regrant("line", func(g *Grant) { g.Profiles = nil })
	f.is(errOf(f.Download(ctx, line, b.ID)), ErrForbidden)
	f.must(f.report(line, b, programmed(b, 1, "T1")))
	f.regrant("other", func(g *Grant) { g.Profiles = &[]string{"door", "door"} })
	wantEqual(f, "who knows the shared key", f.doorStatus().KnownTo, []string{"line", "readers", "other"})

	// An export that was sealed before a grant was narrowed is not sent.
	narrow := func(edit func(*Grant)) {
		f.overtake(1, func(other *Vault) error { return errOf(other.ChangeGrant(ctx, Local(), "readers", edit)) })
	}
	f.regrant("readers", func(g *Grant) { g.PrivateSlots = true })
	narrow(func(g *Grant) { g.PrivateSlots = false })
	_, e := f.exportDoors(readers)
	wantEqual(f, "the slots", len(e.Slots), 3)
	narrow(func(g *Grant) { g.Profiles = nil })
	f.is(errOf(f.ExportFor(ctx, readers, ExportRequest{Profile: "door"})), ErrForbidden)
}

func testSharedKey(f *fixture) {
	ctx := f.t.Context()
	shared, line, _ := f.addDoor()
	f.must(errOf(f.tryAddProfile(Local(), door)))
	f.wantKeys(KeyCounts{InUse: 1})
	f.refused(line, Request{ID: "1", Count: 1}, ErrPoolShort)
	f.refused(line, Request{ID: shared.Reveal(), Count: 1}, ErrInvalid)
	f.is(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "door", Slots: door.Slots[:2]})), ErrConflict)
	f.is(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "label", Chip: "ntag424", URL: "https://a.b/{picc}/{mac}/" + shared.Reveal()})), ErrInvalid)

	// Recording it as in use does no harm, but a supplier that offers it knows it.
	f.stock(6)
	f.deliver(Delivery{Source: "fitted", InUse: true, Keys: []perm.Key{shared}})
	f.pullDoors(line, "1", 1)
	wantEqual(f, "the stopped profiles", f.deliver(Delivery{Source: "acme", Keys: []perm.Key{shared}}).Stopped, []string{"door"})
	f.says(errOf(f.Issue(ctx, line, Request{ID: "2", Count: 1, Profile: "door"})), ErrRevoked, "source acme")

	keys, err := f.tryAddProfile(Local(), batch.Profile{Name: "gate", Slots: door.Slots})
	f.must(err)
	blocked, err := f.Block(ctx, Local(), "leak", keys)
	f.must(err)
	wantEqual(f, "the stopped profiles", blocked.Stopped, []string{"gate"})

	f.seed-- // the random source repeats itself
	f.is(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "lift", Slots: door.Slots})), ErrAlarm)
	f.is(errOf(f.Profile(ctx, Local(), "lift")), ErrNotFound)
	f.check()
}

func testSharedKeyPolicy(f *fixture) {
	ctx := f.t.Context()
	shared, line, _ := f.addDoor()
	longer := testbed.QuickPolicy()
	longer.Name, longer.Horizon = "longer", 2*longer.Horizon
	f.must(errOf(f.Stock(ctx, Local(), f.screenedUnder(longer, 9), 0)))
	policyOf := func(id string) string {
		b, _ := f.pullDoors(line, id, 1)
		m, err := batch.Sealed{Manifest: b.Manifest, Signature: b.Signature}.Verify(f.Signer())
		f.must(err)
		return fmt.Sprint(m.Policy, " ", m.Horizon)
	}
	wantEqual(f, "the weaker of the two", policyOf("1"), fmt.Sprint("default+longer ", longer.Horizon/2))
	f.must(f.Require(longer))
	wantEqual(f, "the policy after vetting again", policyOf("2"), fmt.Sprint("longer ", longer.Horizon))
	f.says(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "gate", Slots: door.Slots})), ErrInvalid, "weaker")

	counts := shared.Counts()
	longer.MaxCount = int(slices.Max(counts[:])) - 1
	f.must(f.Require(longer))
	f.says(errOf(f.Issue(ctx, line, Request{ID: "3", Count: 1, Profile: "door"})), ErrConflict, "fails this server's policy")
}

// testProfilesLast takes a profile's keys through a rekey and a restore.
func testProfilesLast(f *fixture) {
	ctx := f.t.Context()
	shared, line, readers := f.addDoor()
	f.stock(6)
	b, _ := f.pullDoors(line, "1", 1)
	f.must(f.report(line, b, programmed(b, 1, "T1")))
	tags := f.doorTags("F1", "F2")
	f.deliver(tags)
	_, before := f.exportDoors(readers)

	f.changeOperator()
	wantEqual(f, "the tags that are new after a rekey", f.deliver(tags).Tags.Issued, 0)
	admin := f.grant(Grant{Name: "root", Role: Admin})
	f.restoreFrom(f.backup())
	f.stock(3)
	f.refused(line, Request{ID: "2", Count: 1, Profile: "door"}, ErrWithheld)
	f.is(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "gate", Slots: door.Slots})), ErrWithheld)
	f.is(errOf(f.ExportFor(ctx, readers, ExportRequest{Profile: "door"})), ErrWithheld)
	f.is(errOf(f.Import(ctx, admin, f.doorTags("F3"), vetting.Options{})), ErrWithheld)
	if !slices.Contains(f.reconciled(Local(), true).Withheld, "profiles with a shared key") {
		f.t.Error("reconcile doesn't name the profiles")
	}
	_, after := f.exportDoors(readers)
	wantEqual(f, "the export", after, before)
	_, rows := f.pullDoors(line, "2", 1)
	wantEqual(f, "the shared key", rows[0].Keys[1], shared)
	f.check()
}

func TestProfilesThatAreRefused(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	slots := func(names ...string) (p batch.Profile) {
		for _, name := range names {
			p.Slots = append(p.Slots, batch.Slot{Name: name, Shared: name == "fleet"})
		}
		return p
	}
	const url = "https://a.b/{picc}/{mac}"
	for want, p := range map[string]batch.Profile{
		"1 to 16 slots":              slots(strings.Split("abcdefghijklmnopq", "")...),
		"slot 2: a slot's":           slots("a", "b,c"),
		"slot 1 would be":            slots("Tag-ID"),
		"slot 2 would be":            slots("a", "a_kcv"),
		"an earlier one":             slots("app_key", "AppKey"),
		"all the slots":              slots("fleet"),
		"only a chip's":              {Slots: door.Slots, URL: url},
		"docs/reference/profiles.md": {Chip: "desfire"},
		"has its own slots":          {Chip: "ntag424", Slots: door.Slots, URL: url},
		"must have {mac} once":       {Chip: "ntag424", URL: "https://a.b/{picc}"},
	} {
		p.Name = "p"
		f.says(errOf(f.tryAddProfile(Local(), p)), ErrInvalid, want)
	}
	f.is(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "a/b", Slots: door.Slots})), ErrInvalid)

	wide := slots(strings.Split("abcdefghij", "")...)
	wide.Name = "wide"
	f.must(errOf(f.tryAddProfile(Local(), wide)))
	line := f.grant(Grant{Name: "line", Role: Station, Profiles: &[]string{"wide"}})
	f.says(errOf(f.Issue(t.Context(), line, Request{ID: "1", Count: 50_001, Profile: "wide"})), ErrInvalid, "at most 50000 tags")
}

func TestCheckCoversProfiles(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	_, line, _ := f.addDoor()
	f.stock(6)
	b, _ := f.pullDoors(line, "1", 2)
	f.must(f.report(line, b, programmed(b, 1, "T1"), Receipt{KeyID: batch.KeyID(b.ID, 2), Status: Spoiled, TagID: "T1"}))
	f.deliver(f.doorTags("F1"))
	remove := func(collection, key string) func(*txn) error {
		return func(t *txn) error {
			t.Write(collection, key, nil)
			return nil
		}
	}
	for want, damage := range map[string]func(*txn) error{
		"counts of profile":   edited(profile.Records, "door", func(p *profile.Record) { p.Tags.Spoiled++ }),
		"match its profile":   edited(profile.Records, "door", func(p *profile.Record) { p.Slots[2].Private = false }),
		"the shared keys":     edited(profile.Records, "door", func(p *profile.Record) { p.SharedLot++ }),
		"yield of station":    edited(ledger.Yields, "line", func(y *Yield) { y.Spoiled++ }),
		"collection yields":   remove(string(ledger.Yields), "line"),
		"import_files":        remove(string(ledger.ImportFiles), records.Ordinal(2)),
		"collection profiles": remove(string(profile.Records), "door"),
	} {
		var undo map[records.Place][]byte
		f.must(f.write(t.Context(), func(t *txn) error {
			err := damage(t)
			undo = map[records.Place][]byte{}
			for at := range t.Writes() {
				old, _ := t.Fetch(at.Collection, []string{at.Key})
				undo[at] = old[0]
			}
			return err
		}))
		f.says(errOf(f.Check(t.Context())), ErrDamaged, want)
		f.must(f.write(t.Context(), func(t *txn) error {
			for at, value := range undo {
				t.Write(at.Collection, at.Key, value)
			}
			return nil
		}))
	}
	f.check()
}
