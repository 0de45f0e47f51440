package vault

import (
	"errors"
	"fmt"
	"slices"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/derive"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/masterfile"
	"provisioner/perm"
)

const uidA, uidB, uidC = "04A20F1A2B3C80", "04B20F1A2B3C80", "04C20F1A2B3C80"

// addGate adds a master, a profile whose slot app is derived from it, and two stations.
func (f *fixture) addGate(more ...batch.Slot) (master perm.Key, a, b Caller) {
	f.t.Helper()
	master = f.soundKeys(1)[0]
	f.must(errOf(f.Derivation(Local()).AddMaster(f.t.Context(), "site", &master)))
	f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "gate", Slots: append([]batch.Slot{{Name: "app", Derive: "an10922:site:{uid}3042f5"}}, more...)})))
	granted := &[]string{"gate"}
	return master, f.grant(Grant{Name: "a", Role: Station, Profiles: granted}), f.grant(Grant{Name: "b", Role: Station, Profiles: granted})
}

type namedPull struct {
	Batch
	sealed batch.Sealed
	rows   []batch.Row
}

func (f *fixture) tryName(station Caller, profile string, tags ...string) (p namedPull, err error) {
	f.seed++
	if p.Batch, err = f.Issue(f.t.Context(), station, Request{ID: fmt.Sprint("named-", f.seed), Profile: profile, TagIDs: &tags}); err != nil {
		return p, err
	}
	p.sealed = batch.Sealed{Manifest: p.Manifest, Signature: p.Signature}
	if p.sealed.Keys, err = f.Download(f.t.Context(), station, p.ID); err == nil {
		_, p.rows, err = p.sealed.OpenRows(f.Signer(), f.receiver)
	}
	return p, err
}

func (f *fixture) name(station Caller, tags ...string) namedPull {
	f.t.Helper()
	p, err := f.tryName(station, "gate", tags...)
	f.must(err)
	return p
}

func (f *fixture) exportGate(backend Caller) []batch.ExportRow {
	f.t.Helper()
	sealed, err := f.ExportFor(f.t.Context(), backend, ExportRequest{Profile: "gate"})
	f.must(err)
	_, e, err := sealed.OpenExport(f.Signer(), batch.ExportRequest{Profile: "gate"}, f.receiver)
	f.must(err)
	return e.Rows
}

func testNamedTags(f *fixture) {
	master, a, b := f.addGate(batch.Slot{Name: "own"})
	f.stock(6)
	f.regrant("a", func(g *Grant) { g.Quota = new(3) })
	f.refused(a, Request{ID: "1", Count: 1, Profile: "gate"}, ErrNeedsTags)
	first := f.name(a, uidA, uidB)
	rule, _ := derive.Parse("an10922:site:{uid}3042F5")
	uid, _ := derive.UID(uidB)
	wantEqual(f, "the derived key", first.rows[1].Keys[0], rule.Under(master)(uid))

	again := f.name(a, "04:b2:0f:1a:2b:3c:80", uidC, uidA)
	wantEqual(f, "a repeated row", again.rows[2], first.rows[0])
	wantEqual(f, "one in another spelling", again.rows[0].Keys, first.rows[1].Keys)
	wantEqual(f, "the new row", again.rows[1].ID, batch.KeyID(again.ID, 1))
	wantEqual(f, "only repeats, with the quota used up", f.name(a, uidC).rows[0], again.rows[1])
	f.is(errOf(f.tryName(a, "gate", "04D20F1A2B3C80")), ErrQuota)
	f.wantKeys(KeyCounts{Available: 3, Issued: 3, InUse: 1})
	f.refused(a, Request{ID: first.RequestID, Profile: "gate", TagIDs: &[]string{uidB, uidA}}, ErrConflict)

	for _, profile := range []string{"gate", ""} {
		f.says(errOf(f.tryName(b, profile, "04D20F1A2B3C80", uidB)), ErrConflict, uidB+" belongs to another station")
	}
	for want, tags := range map[string][]string{"again": {uidA, "04a20f1a2b3c80"}, "in hex": {"T1"}, "placeholder": {"00000000"}, "1 to 10000": {}} {
		f.says(errOf(f.tryName(b, "gate", tags...)), ErrInvalid, want)
	}
	f.says(f.report(a, first.Batch, programmed(first.Batch, 1, uidB)), ErrConflict, "reported before")
	f.must(f.report(a, first.Batch, programmed(first.Batch, 1, uidA)))
	f.says(errOf(f.Correct(f.t.Context(), Local(), []Correction{{KeyID: first.rows[0].ID, TagID: "04E20F1A2B3C80"}}, "")), ErrConflict, "named")
	f.says(errOf(f.tryName(a, "", uidA)), ErrConflict, "live keys")
	wantEqual(f, "the exported keys", f.exportGate(f.grant(Grant{Name: "readers", Role: Backend, Profiles: &[]string{"gate"}}))[0].Keys, first.rows[0].Keys)
	f.says(f.Derivation(Local()).MoveTags(f.t.Context(), []string{uidA}, "b"), ErrConflict, "reset it")

	// A reset gives a new row, with the same derived key.
	f.regrant("a", func(g *Grant) { g.Quota = nil })
	f.must(f.report(a, first.Batch, Receipt{KeyID: first.rows[0].ID, Status: Reset, TagID: uidA}))
	f.is(errOf(f.tryName(b, "gate", uidA)), ErrConflict)
	if anew := f.name(a, uidA).rows[0]; anew.Keys[0] != first.rows[0].Keys[0] || anew.Keys[1] == first.rows[0].Keys[1] {
		f.t.Error("after a reset, the derived key differs or the drawn one doesn't")
	}
}

func testARevokedTagGetsNoKeys(f *fixture) {
	_, a, b := f.addGate()
	f.stock(1)
	const uidD, uidE = "04D20F1A2B3C80", "04E20F1A2B3C80"
	p := f.name(a, uidA, uidB, uidC)
	reset := func(place int) {
		f.must(f.report(a, p.Batch, Receipt{KeyID: p.rows[place-1].ID, Status: Reset, TagID: p.rows[place-1].TagID}))
	}
	f.revoke(Revocation{Tag: uidA}, 1)
	f.revoke(Revocation{Key: p.rows[1].ID}, 1)
	reset(2)
	reset(3)
	f.revoke(Revocation{Tag: uidC}, 0)
	const uidF = "04F20F1A2B3C80"
	f.name(a, uidF)
	f.revoke(Revocation{Batch: f.name(a, uidD, uidF).ID}, 2) // its file has the repeated row too
	plain, _ := f.pull(b, "1", 1)
	f.must(f.report(b, plain, programmed(plain, 1, uidE)))
	f.is(errOf(f.tryName(a, "gate", uidE)), ErrConflict)
	f.revoke(Revocation{Tag: uidE}, 1)
	for _, tag := range []string{uidA, uidB, uidC, uidD, uidE, uidF} {
		f.says(errOf(f.tryName(a, "gate", tag)), ErrRevoked, tag)
	}
	f.is(f.Derivation(Local()).MoveTags(f.t.Context(), []string{uidA}, "b"), ErrRevoked)
}

func testMovingATag(f *fixture) {
	ctx := f.t.Context()
	_, a, b := f.addGate()
	first := f.name(a, uidA)
	f.must(f.report(a, first.Batch, programmed(first.Batch, 1, uidA)))
	alice, bob, _ := f.admins()
	waiting, waits := errors.AsType[*Waiting](f.Derivation(alice).MoveTags(ctx, []string{uidA}, "b"))
	if _, err := f.tryName(b, "gate", uidA); !waits || err == nil {
		f.t.Fatal("one admin moved a tag")
	}
	f.must(errOf(f.Approve(ctx, bob, waiting.Request.ID)))
	f.is(errOf(f.tryName(a, "gate", uidA)), ErrConflict)
	second := f.name(b, uidA)
	wantEqual(f, "the moved tag's keys", second.rows[0].Keys, first.rows[0].Keys)
	f.must(f.report(b, second.Batch, programmed(second.Batch, 1, uidA)))
	wantEqual(f, "who saw them", f.seenBy(uidA), []string{"(local) app", "a app", "b app"})
	f.is(f.Derivation(alice).MoveTags(ctx, []string{uidB}, "b"), ErrNotFound)
	f.is(f.Derivation(alice).MoveTags(ctx, []string{uidA}, alice.Name), ErrInvalid)

	key := f.soundKeys(1)[0]
	waiting, waits = errors.AsType[*Waiting](errOf(f.Derivation(alice).AddMaster(ctx, "hers", &key)))
	if !waits {
		f.t.Fatal("one admin brought a master in")
	}
	f.must(errOf(f.Approve(ctx, bob, waiting.Request.ID)))
	if _, waits = errors.AsType[*Waiting](errOf(f.Derivation(alice).AddMaster(ctx, "hers", &f.soundKeys(1)[0]))); !waits {
		f.t.Error("the approval was good for another key")
	}
	f.must(errOf(f.Derivation(alice).AddMaster(ctx, "hers", &key)))
}

func testMasters(f *fixture) {
	ctx, admin := f.t.Context(), f.Derivation(Local())
	master, a, _ := f.addGate()
	f.must(errOf(admin.AddMaster(ctx, "site", &master)))
	f.is(errOf(admin.AddMaster(ctx, "site", nil)), ErrConflict)
	f.is(errOf(admin.AddMaster(ctx, "other", &master)), ErrConflict)
	f.is(errOf(f.Derivation(a).AddMaster(ctx, "other", nil)), ErrForbidden)
	for _, published := range []string{"00112233445566778899AABBCCDDEEFF", "F3F9377698707B688EAF84ABE39E3791", "C9EB67DF090AFF47C3B19A2516680B9D"} {
		key, _ := perm.ParseKey(perm.Bits128, published)
		f.says(errOf(admin.AddMaster(ctx, "published", &key)), ErrInvalid, "known_key")
	}
	for want, slots := range map[string][]batch.Slot{
		"same key as":  {{Name: "x", Derive: "cmac:site:{uid}0a"}, {Name: "y", Derive: "cmac:site:{uid}0A"}},
		"no {uid}":     {{Name: "x", Derive: "cmac:site:01"}},
		"mark only":    {{Name: "x"}, {Name: "y", Shared: true, Derive: "cmac:site:{uid}"}},
		"neither":      {{Name: "x", Bits: 32, Derive: "cmac:site:{uid}"}},
		"not its key":  {{Name: "x", Derive: "cmac:site:{uid}" + master.Reveal()}},
		"at most 31 b": {{Name: "x", Derive: "an10922:site:{uid}0102030405060708090A0B0C0D0E0F10111213141516171819"}},
	} {
		f.says(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "bad", IDs: "hex:7", Slots: slots})), ErrInvalid, want)
	}

	readers := f.grant(Grant{Name: "readers", Role: Backend})
	f.is(errOf(f.Derivation(readers).ExportMaster(ctx, "site", "")), ErrForbidden)
	f.is(errOf(f.ChangeGrant(ctx, Local(), "a", func(g *Grant) { g.Masters = &[]string{"site"} })), ErrInvalid)
	f.regrant("readers", func(g *Grant) { g.Masters = &[]string{"site"} })
	f.changeOperator()
	sealed, err := f.Derivation(readers).ExportMaster(ctx, "site", "n")
	f.must(err)
	line, err := masterfile.Reveal(sealed, "site", "n", f.Signer(), f.receiver)
	f.must(err)
	wantEqual(f, "the exported master", string(line) == master.Reveal()+"\n", true)
	f.is(errOf(masterfile.Reveal(sealed, "site", "later", f.Signer(), f.receiver)), batch.ErrVerification)
	p := f.name(a, uidA)
	wantEqual(f, "who saw a later tag", f.seenBy(uidA), []string{"(local) app", "a app", "readers app"})

	// Under a template without the suffix, a longer id would give the same key.
	f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "bare", Slots: []batch.Slot{{Name: "app", Derive: "an10922:site:{uid}"}}})))
	b := f.grant(Grant{Name: "c", Role: Station, Profiles: &[]string{"bare"}})
	f.says(errOf(f.tryName(b, "bare", uidA+"3042F5")), ErrConflict, "another tag has")

	rule, _ := derive.Parse("an10922:site:{uid}3042F5")
	uid, _ := derive.UID(uidB)
	f.addBlocklist("one", rule.Under(master)(uid))
	f.says(errOf(f.tryName(a, "gate", p.rows[0].TagID, uidC, uidB)), ErrRevoked, uidB)
	wantEqual(f, "the profiles of a leaked master", f.addBlocklist("leak", master).Stopped, []string{"bare", "gate"})
	f.says(errOf(f.tryName(a, "gate", uidC)), ErrRevoked, "master site")
}

func testNamedTagsComeBack(f *fixture) {
	ctx := f.t.Context()
	f.station("a")
	f.station("b")
	backup := f.backup()
	master := f.soundKeys(1)[0]
	slots := []batch.Slot{{Name: "app", Derive: "cmac:site:{uid}"}, {Name: "own"}, {Name: "fleet", Shared: true}, {Name: "kill", Bits: 32}}
	setUp := func() (a, b Caller) {
		f.must(errOf(f.Derivation(Local()).AddMaster(ctx, "site", &master)))
		for _, name := range []string{"a", "b"} {
			f.regrant(name, func(g *Grant) { g.Profiles = &[]string{"gate"} })
		}
		return f.renewed("a"), f.renewed("b")
	}
	f.must(errOf(f.Derivation(Local()).AddMaster(ctx, "site", &master)))
	f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "gate", Slots: slots})))
	f.stock(3)
	a, _ := setUp()
	first, second, third := f.name(a, uidA, uidB), f.name(a, uidB, uidC), f.name(a, uidA)

	f.restoreFrom(backup) // which has neither the master nor the profile
	a = f.renewed("a")
	f.is(errOf(f.tryName(a, "", uidA)), ErrWithheld)
	f.revoke(Revocation{Key: second.rows[1].ID}, 0)
	for _, p := range []namedPull{third, second, first} {
		f.must(errOf(f.handBackSealed(a, p.sealed)))
	}
	f.must(f.report(a, first.Batch, programmed(first.Batch, 2, uidB)))
	f.reconciled(Local(), true)
	f.check()
	f.regrant("a", func(g *Grant) { g.Profiles = &[]string{"gate"} })
	f.says(errOf(f.tryName(a, "gate", uidA)), ErrNotFound, "master add")
	a, b := setUp()
	f.changeOperator()
	wantEqual(f, "the rows after the restore", f.name(a, uidA, uidB).rows, first.rows)
	f.is(errOf(f.tryName(b, "gate", uidA)), ErrConflict)
	f.is(errOf(f.tryName(a, "gate", uidC)), ErrRevoked)
	if passwords := []perm.Key{first.rows[0].Keys[3], first.rows[1].Keys[3]}; slices.Contains(passwords, perm.NewKey([16]byte{})) || passwords[0] == passwords[1] {
		f.t.Error("a password is zero, or in both tags")
	}
}

func (f *fixture) renewed(name string) Caller {
	f.t.Helper()
	token, err := f.RotateToken(f.t.Context(), Local(), name)
	f.must(err)
	c, err := f.Authenticate(f.t.Context(), token)
	f.must(err)
	return c
}

func (f *fixture) handBackSealed(station Caller, sealed batch.Sealed) (Batch, error) {
	to, err := f.HandBackRecipient(f.t.Context(), station)
	f.must(err)
	fileKey, err := envelope.SealFileKey(sealed.Keys, []age.Identity{f.receiver}, f.Signer(), []byte(to.Document), []byte(to.Signature))
	f.must(err)
	return f.HandBack(f.t.Context(), station, sealed, fileKey)
}

func testALostMoveIsAskedFor(f *fixture) {
	ctx := f.t.Context()
	_, a, b := f.addGate()
	first := f.name(a, uidA)
	f.must(f.report(a, first.Batch, programmed(first.Batch, 1, uidA)))
	backup := f.backup()
	f.must(f.Derivation(Local()).MoveTags(ctx, []string{uidA}, "b"))
	second := f.name(b, uidA)

	f.restoreFrom(backup)
	b = f.renewed("b")
	f.must(errOf(f.handBackSealed(b, second.sealed)))
	receipt := programmed(second.Batch, 1, uidA)
	wantEqual(f, "the advice", advice.Of(f.report(b, second.Batch, receipt)), []advice.Step{advice.RepeatMoves})
	f.must(f.Derivation(Local()).MoveTags(ctx, []string{uidA}, "b"))
	f.must(f.report(b, second.Batch, receipt))
}

func testARepeatedRowKeepsItsTag(f *fixture) {
	_, a, _ := f.addGate()
	backup := f.backup()
	f.name(a, uidA) // its answer is lost, so it never comes back
	again := f.name(a, uidA)
	f.restoreFrom(backup)
	f.must(errOf(f.handBackSealed(f.renewed("a"), again.sealed)))
	f.reconciled(Local(), true)
	b := f.renewed("b")
	f.says(errOf(f.tryName(b, "gate", uidA)), ErrConflict, "another station")
	f.must(f.Derivation(Local()).MoveTags(f.t.Context(), []string{uidA}, "b"))
	wantEqual(f, "the moved tag's keys", f.name(b, uidA).rows[0].Keys, again.rows[0].Keys)
}
