package vault

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/vault/internal/receipts"
)

func corrected(b Batch, place int, tag string) Correction {
	return Correction{KeyID: batch.KeyID(b.ID, place), TagID: tag}
}

func (f *fixture) correct(list ...Correction) error {
	return errOf(f.Correct(f.t.Context(), Local(), list, ""))
}

func testCorrect(f *fixture) {
	f.stock(5)
	ctx, a, backend := f.t.Context(), f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	admin := f.grant(Grant{Name: "alice", Role: Admin})
	b, keys := f.pull(a, "1", 4)
	next, nextKeys := f.pull(a, "2", 1)
	first := []Receipt{programmed(b, 1, "4A20F1A2B3C80"), programmed(b, 2, "T2")}
	f.must(f.report(a, b, first...))
	f.must(f.report(a, next, programmed(next, 1, "T3")))
	_, cursor := f.export(backend, "")
	counts := f.status().Keys

	// The right id looks like the wrong one, which is no conflict.
	right := []Correction{corrected(b, 1, "04A20F1A2B3C80"), corrected(b, 2, "T2")}
	n, err := f.Correct(ctx, admin, right, "lost a zero")
	f.must(err)
	wantEqual(f, "corrected", n, 1)
	f.wantLogged("alice correct: key " + b.ID + "-1 is in tag 04A20F1A2B3C80, not 4A20F1A2B3C80: lost a zero")
	rows, cursor := f.export(backend, cursor)
	wantEqual(f, "the export", rows, fmt.Sprintf("%s-1,04A20F1A2B3C80,programmed,%s,2\n", b.ID, keys[0].Reveal()))
	f.wantKeys(counts)
	f.check()

	// Neither the correction nor the station's first report changes anything again.
	entries := f.status().AuditEntries
	f.must(f.correct(right...))
	f.must(f.report(a, b, first...))
	f.must(f.report(a, b, programmed(b, 1, "04A20F1A2B3C80")))
	f.says(f.report(a, b, programmed(b, 1, "T9")), ErrConflict, "provisioner correct")
	wantEqual(f, "audit entries", f.status().AuditEntries, entries)

	// Two batches' keys exchange their tags.
	f.says(f.correct(corrected(b, 2, "T3")), ErrConflict, "live key "+next.ID+"-1")
	f.must(f.correct(corrected(next, 1, "T2"), corrected(b, 2, "T3")))
	rows, _ = f.export(backend, cursor)
	wantEqual(f, "the export", rows, fmt.Sprintf("%s-2,T3,programmed,%s,2\n%s-1,T2,programmed,%s,2\n", b.ID, keys[1].Reveal(), next.ID, nextKeys[0].Reveal()))

	// A second correction frees the id of the first, and takes its own.
	f.must(f.correct(corrected(b, 2, "T4")))
	f.must(f.report(a, b, first...))
	f.must(f.report(a, b, programmed(b, 3, "T3")))
	f.says(f.report(a, b, programmed(b, 4, "T4")), ErrConflict, b.ID+"-2")
}

func testRefusedCorrections(f *fixture) {
	stocked, a := f.stock(5), f.station("a")
	b, _ := f.pull(a, "1", 5)
	f.must(f.report(a, b, programmed(b, 1, "T1"), programmed(b, 2, "04A20F1A2B3C80"), programmed(b, 3, "T3"), Receipt{KeyID: b.ID + "-4", Status: Spoiled}))
	f.revoke(Revocation{Key: b.ID + "-3"}, 1)
	secrets, good := f.secretTexts(stocked[0]), corrected(b, 2, "04A20F1A2B3C81")
	before := f.storedPosition()

	f.is(f.correct(), ErrInvalid)
	f.says(f.correct(make([]Correction, MaxReceipts+1)...), ErrInvalid, "at once")
	f.is(f.correct(good, Correction{KeyID: "nothing-1", TagID: "T"}), ErrNotFound)
	f.is(f.correct(good, corrected(b, 6, "T")), ErrNotFound)
	f.says(f.correct(good, good), ErrInvalid, "twice")
	f.says(f.correct(good, corrected(b, 3, "T")), ErrConflict, "revoked")
	f.says(f.correct(good, corrected(b, 4, "T")), ErrConflict, "not reported as programmed")
	f.says(f.correct(good, corrected(b, 5, "T")), ErrConflict, "not reported as programmed")
	f.says(f.correct(good, corrected(b, 1, "T,1")), ErrInvalid, "letters and digits")
	f.says(f.correct(good, corrected(b, 1, "None")), ErrInvalid, "placeholder")
	f.says(f.correct(good, corrected(b, 1, "813C2B1A0FA204")), ErrConflict, receipts.ByReversal)
	for kind, secret := range secrets {
		for _, c := range []Correction{corrected(b, 1, "T"+secret), {KeyID: secret, TagID: "T"}, {KeyID: b.ID + "-" + secret, TagID: "T"}} {
			if err := f.correct(c); err == nil || strings.Contains(err.Error(), secret) {
				f.t.Fatalf("%s is taken, or quoted: %v", kind, err)
			}
		}
	}
	wantEqual(f, "the position after refusals", f.storedPosition(), before)

	f.must(errOf(f.Correct(f.t.Context(), Local(), []Correction{corrected(b, 1, "T9"), corrected(b, 3, "T3")}, "was "+secrets["dots"])))
	f.wantLogged("(local) correct: key " + b.ID + "-1 is in tag T9, not T1: [redacted]")
}

// A restore forgets corrections. They must be made again before exports resume, but
// not with a token that may have been revoked.
func testCorrectAfterRestore(f *fixture) {
	f.stock(1)
	a, old, backend := f.station("a"), f.grant(Grant{Name: "old", Role: Admin}), f.grant(Grant{Name: "readers", Role: Backend})
	b, _ := f.pull(a, "1", 1)
	f.must(f.report(a, b, programmed(b, 1, "wrong")))
	f.restoreFrom(f.backup())

	right := []Correction{corrected(b, 1, "right")}
	f.says(errOf(f.Correct(f.t.Context(), old, right, "")), ErrWithheld, "correct receipts")
	f.must(f.correct(right...))
	f.is(errOf(f.Export(f.t.Context(), backend, "")), ErrWithheld)
	f.reconciled(Local(), true)
	if rows, _ := f.export(backend, ""); strings.Contains(rows, "wrong") || !strings.Contains(rows, ",right,programmed,") {
		f.t.Error("the export has not only the right id")
	}
}

// Format 1 took a key for a tag id. Correcting that must not copy it to the log.
func TestCorrectingAKeyThatWasReportedAsATag(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	stocked, a := f.stock(1), f.station("a")
	b, _ := f.pull(a, "1", 1)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	f.must(f.write(t.Context(), reworded(1, func(r *receipts.Record) { r.Tag = inPairs(stocked[0], ".") })))
	f.must(f.correct(corrected(b, 1, "T1")))
	f.wantLogged("(local) correct: key " + b.ID + "-1 is in tag T1, not [redacted]")
	f.wantNotStored(stocked[0])
	f.check()
}

// In this vault of format 1, keys 2 and 3 are live for two spellings of one tag.
func TestCorrectingATagThatFormat1GaveTwoKeys(t *testing.T) {
	t.Parallel()
	for _, places := range [][]int{{2, 3}, {3, 2}} {
		f, _ := unpacked(t, dottedTagsArchive)
		f.open()
		line := Caller{Grant: Grant{Name: "line"}}
		b, err := f.Issue(t.Context(), line, Request{ID: "first", Count: 8})
		f.must(err)
		for _, place := range places {
			f.must(f.correct(corrected(b, place, fmt.Sprint("new-", place))))
			f.check()
		}
		f.is(errOf(f.Tag(t.Context(), Local(), "04A202")), ErrNotFound)
	}
}
