package vault

import (
	"slices"
	"testing"

	"provisioner/batch"
)

func TestReceiptsForOneKeyInEveryOrder(t *testing.T) {
	f := inBolt(t)
	f.stock(100)
	station := f.station("line-1")
	b, _ := f.pull(station, "order", 100)
	for i, c := range []struct {
		statuses []Outcome
		want     string // the tag's status, or "conflict" if the last receipt is refused
	}{
		{[]Outcome{Begun}, "begun"},
		{[]Outcome{Begun, Begun}, "begun"},
		{[]Outcome{Begun, Programmed}, "programmed"},
		{[]Outcome{Begun, Spoiled}, "spoiled"},
		{[]Outcome{Programmed, Begun}, "programmed"},
		{[]Outcome{Spoiled, Begun}, "spoiled"},
		{[]Outcome{Reset}, "revoked"},
		{[]Outcome{Begun, Reset, Programmed}, "revoked"},
		{[]Outcome{Programmed, Reset, Reset, Programmed, Begun}, "revoked"},
		{[]Outcome{Spoiled, Reset}, "revoked"},
		{[]Outcome{Begun, Programmed, Spoiled}, "conflict"},
		{[]Outcome{Begun, Spoiled, Programmed}, "conflict"},
	} {
		keyID := batch.KeyID(b.ID, i+1)
		tag := "tag-of-" + keyID
		var err error
		for _, status := range c.statuses {
			f.must(err)
			_, err = f.Report(t.Context(), station, b.ID, []Receipt{{KeyID: keyID, Status: status, TagID: tag}})
		}
		for _, status := range []Outcome{Begun, Programmed, Spoiled, Reset} {
			_, err := f.Report(t.Context(), station, b.ID, []Receipt{{KeyID: keyID, Status: status, TagID: "another-tag"}})
			f.is(err, ErrConflict)
		}
		f.check()
		if c.want == "conflict" {
			f.is(err, ErrConflict)
			continue
		}
		f.must(err)
		h, err := f.Tag(t.Context(), Local(), tag)
		f.must(err)
		b, err := f.Batch(t.Context(), station, b.ID)
		f.must(err)
		revoked := c.want == "revoked"
		if h.Status != c.want || h.KeyID != keyID || len(h.Earlier) > 0 || h.Reset != revoked || h.Revoked.IsZero() == revoked ||
			slices.Contains(b.RevokedKeys, keyID) != revoked || b.LastReported != i+1 {
			t.Errorf("%v: got %+v in %+v", c.statuses, h, b)
		}
	}
	f.wantKeys(KeyCounts{Issued: 90, Programmed: 3, Spoiled: 3, Revoked: 4})
}

func TestAResetReachesTheReadersAndFreesTheTag(t *testing.T) {
	f := inBolt(t)
	f.stock(2)
	station, backend := f.station("line-1"), f.grant(Grant{Name: "readers", Role: Backend})
	b, _ := f.pull(station, "order", 2)
	report := func(by Caller, place int, status Outcome, tag string) error {
		_, err := f.Report(t.Context(), by, b.ID, []Receipt{{KeyID: batch.KeyID(b.ID, place), Status: status, TagID: tag}})
		return err
	}
	export := func(cursor string) (string, []batch.ExportRow) {
		sealed, err := f.Export(t.Context(), backend, cursor)
		f.must(err)
		m, e, err := sealed.OpenExport(f.Signer(), batch.ExportRequest{Cursor: cursor}, f.receiver)
		f.must(err)
		return m.Cursor, e.Rows
	}
	f.must(report(station, 1, Programmed, "04A2"))
	f.is(report(station, 2, Begun, ""), ErrInvalid)
	f.is(report(station, 2, Begun, "N/A"), ErrInvalid)
	f.must(report(station, 2, Begun, "04:a2"))
	f.is(report(station, 2, Programmed, "04A2"), ErrConflict)
	cursor, rows := export("")
	if len(rows) != 1 {
		t.Fatalf("a begun key was exported: %+v", rows)
	}

	f.is(report(f.station("line-2"), 1, Reset, "04A2"), ErrNotFound)
	f.must(report(station, 1, Reset, "04A2"))
	f.must(report(station, 2, Programmed, "04A2"))
	_, rows = export(cursor)
	if len(rows) != 2 || !rows[0].Revoked || rows[1].Revoked {
		t.Errorf("got %+v", rows)
	}
	log, err := f.AuditLog(t.Context(), 0, 100)
	f.must(err)
	if !slices.ContainsFunc(log, func(e AuditEntry) bool { return e.Action == "revoke" && e.Actor == "line-1" }) {
		t.Error("the audit log has no revocation")
	}
	f.check()
}
