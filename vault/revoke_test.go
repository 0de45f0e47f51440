package vault

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"provisioner/internal/storage/mishap"
)

// halfRevoked is a station with three batches of two keys, of which a revocation has
// reached only the first. Each batch has one programmed tag, and last is the third.
type halfRevoked struct {
	station Caller
	last    Batch
}

// halfRevoke stops the vault after a revocation's first commit, and opens it again. A
// revocation takes a commit for each batch from then until the test ends.
func (f *fixture) halfRevoke(by Caller, station Caller) halfRevoked {
	f.t.Helper()
	h := halfRevoked{station: station}
	for i := range 3 {
		h.last, _ = f.pull(station, fmt.Sprint(i), 2)
		f.must(f.report(station, h.last, programmed(h.last, 1, fmt.Sprint(station.Name, "-tag-", i))))
	}
	before, commits := f.status().Keys.Revoked, 0
	f.t.Cleanup(func() { mishap.Set(nil) })
	mishap.Set(func(_ string, at mishap.Moment) error {
		if at == mishap.BeforeCommit {
			if commits++; commits == 2 {
				return syscall.EIO
			}
		}
		return nil
	})
	_, err := f.Revoke(f.t.Context(), by, Revocation{Station: station.Name, Reason: "stolen"})
	if err == nil || !strings.Contains(err.Error(), "must be repeated") {
		f.t.Fatalf("a revocation that was cut short gave %v", err)
	}
	f.reopen()
	wantEqual(f, "the keys that one commit revoked", f.status().Keys.Revoked-before, 2)
	f.wantLogged(by.Name + " revoke: station " + station.Name + ", not finished, 2 newly revoked: stolen")
	f.check()
	return h
}

func (f *fixture) wantNoLiveKey(backend Caller) {
	f.t.Helper()
	if rows, _ := f.export(backend, ""); strings.Contains(rows, "programmed") || !strings.Contains(rows, "revoked") {
		f.t.Errorf("the export has a live key, or no revoked one")
	}
}

func testUnfinishedRevocation(f *fixture) {
	ctx := f.t.Context()
	f.stock(60)
	backend, other := f.grant(Grant{Name: "readers", Role: Backend}), f.station("other")
	half := func(name string) halfRevoked { return f.halfRevoke(Local(), f.station(name)) }

	half("repeated")
	f.pull(other, "1", 1)
	wantEqual(f, "the revoked keys after another station's pull", f.status().Keys.Revoked, 2)
	f.revoke(Revocation{Station: "repeated"}, 6)
	f.wantLogged("(local) revoke: station repeated, finished with 6 in all, 2 newly revoked: stolen")
	f.revoke(Revocation{Station: "repeated"}, 0)

	h := half("downloads")
	f.is(errOf(f.Download(ctx, h.station, h.last.ID)), ErrRevoked)

	h = half("asks")
	wantEqual(f, "the revoked keys in a status", surely(f.Batch(ctx, h.station, h.last.ID)).Revoked, 2)

	h = half("lists")
	wantEqual(f, "the revoked keys in a list", surely(f.Batches(ctx, h.station, BatchFilter{Limit: 3}))[2].Revoked, 2)

	h = half("reports")
	wantEqual(f, "the revoked keys after a report", surely(f.Report(ctx, h.station, h.last.ID, []Receipt{programmed(h.last, 2, "late")})).Revoked, 2)

	h = half("draws")
	fresh, _ := f.pull(h.station, "new", 1)
	f.wantNoLiveKey(backend)
	wantEqual(f, "the revoked keys of a later batch", surely(f.Batch(ctx, Local(), fresh.ID)).Revoked, 0)

	half("exported")
	f.wantNoLiveKey(backend)
	tag := f.history("exported-tag-2")
	wantEqual(f, "the revoker", tag.RevokedBy+": "+tag.RevokedWhy, "(local): all its station's keys were revoked: stolen")
}

func testUnfinishedRevocationInABackup(f *fixture) {
	f.stock(6)
	backend := f.grant(Grant{Name: "readers", Role: Backend})
	f.halfRevoke(Local(), f.station("a"))
	backup := f.backup()
	f.revoke(Revocation{Station: "a"}, 6)
	f.goBackTo(backup)
	f.reconciled(Local(), true)
	f.wantNoLiveKey(backend)
}

// It goes on even if its admin has lost access since, and waits for no approval.
func testUnfinishedRevocationUnderApprovals(f *fixture) {
	f.stock(6)
	backend, a := f.grant(Grant{Name: "readers", Role: Backend}), f.station("a")
	_, _, carol := f.admins()
	f.halfRevoke(carol, a)
	surely(f.RevokeToken(f.t.Context(), Local(), "carol"))
	f.wantNoLiveKey(backend)
	wantEqual(f, "the revoker", f.history("a-tag-2").RevokedBy, "carol")
}

func TestAnArchiveKeepsAnUnfinishedRevocation(t *testing.T) {
	a := archived{fixture: inBolt(t), dir: filepath.Join(t.TempDir(), "archive")}
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.stock(6)
	backend := a.grant(Grant{Name: "readers", Role: Backend})
	a.halfRevoke(Local(), a.station("a"))
	a.restoreWhole(nil)
	a.wantNoLiveKey(backend)
	a.restoreWhole(nil)
	a.wantKeys(KeyCounts{Revoked: 6})
}
