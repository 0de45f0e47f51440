package vault

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"provisioner/batch"
)

// SetClock is for the tests outside this package.
func SetClock(v *Vault, clock func() time.Time) { v.clock = clock }

// seenBy gives a tag's sightings as "caller slot,slot", with a question mark for a presumed one.
func (f *fixture) seenBy(tag string) (found []string) {
	f.t.Helper()
	h, err := f.Tag(f.t.Context(), Local(), tag)
	f.must(err)
	for _, s := range h.SeenBy {
		text := s.Caller + " " + strings.Join(s.Slots, ",")
		if s.Presumed {
			text += "?"
		}
		found = append(found, text)
	}
	slices.Sort(found)
	return found
}

func (f *fixture) listed(filter TagFilter, limit int) (ids string) {
	f.t.Helper()
	for {
		tags, next, err := f.Inquire(Local()).Tags(f.t.Context(), filter, limit)
		f.must(err)
		for _, tag := range tags {
			ids += tag.TagID + " "
		}
		if filter.Cursor = next; next == "" {
			return strings.TrimSpace(ids)
		}
	}
}

func testSeenBy(f *fixture) {
	_, line, readers := f.addDoor()
	gate := f.grant(Grant{Name: "gate", Role: Backend, Profiles: &[]string{"door"}, Slots: &[]string{"spare"}})
	f.stock(12)
	b, _ := f.pullDoors(line, "1", 4)
	const station = "line access,fleet,admin,spare"
	f.exportDoors(readers) // it has no row, and so not even the shared key
	f.must(f.report(line, b, programmed(b, 1, "T1"), programmed(b, 2, "T2")))
	wantEqual(f, "before any export", f.seenBy("T1"), []string{station})

	f.revoke(Revocation{Tag: "T2", Reason: "lost"}, 1)
	f.exportDoors(readers)
	f.must(f.report(line, b, programmed(b, 3, "T3")))
	wantEqual(f, "an exported tag", f.seenBy("T1"), []string{station, "readers access,fleet,spare"})
	wantEqual(f, "one that was revoked before", f.seenBy("T2"), []string{station, "readers fleet"})
	wantEqual(f, "one that was programmed after", f.seenBy("T3"), []string{station, "readers fleet"})

	backup := f.backup()
	_, e := f.exportDoors(gate)
	wantEqual(f, "the gate's slots", e.Slots, []string{"spare"})
	wantEqual(f, "its keys for a tag", len(e.Rows[0].Keys), 1)
	wantEqual(f, "after the gate's export", f.seenBy("T3"), []string{"gate spare", station, "readers fleet"})
	wantEqual(f, "the gate's tags", f.listed(TagFilter{SeenBy: "gate"}, 1), "T1 T3")
	f.is(errOf(f.Export(f.t.Context(), gate, "")), ErrForbidden)

	f.restoreFrom(backup)
	if got := f.seenBy("T3"); !slices.Contains(got, "gate access,fleet,admin,spare?") {
		f.t.Errorf("after a restore that lost the gate's export: %q", got)
	}
}

func testSuppliersSawTheirKeys(f *fixture) {
	f.addDoor()
	f.deliver(f.doorTags("F1"))
	if got := f.seenBy("F1"); !slices.ContainsFunc(got, func(s string) bool { return strings.HasPrefix(s, "acme access,fleet,admin,spare") }) {
		f.t.Errorf("an imported tag: %q", got)
	}
	wantEqual(f, "the supplier's tags", f.listed(TagFilter{SeenBy: "acme"}, 5), "F1")
}

func testTagList(f *fixture) {
	_, line, _ := f.addDoor()
	other, start := f.station("other"), time.Now().UTC()
	f.stock(12)
	doors, _ := f.pullDoors(line, "1", 2)
	plain, _ := f.pull(other, "1", 4)
	f.must(f.report(line, doors, programmed(doors, 1, "D1")))
	f.must(f.report(other, plain, programmed(plain, 3, "P3"), programmed(plain, 1, "P1")))
	f.clock = func() time.Time { return start.Add(48 * time.Hour) }
	f.must(f.report(line, doors, programmed(doors, 2, "D2")))
	f.must(f.report(other, plain, Receipt{KeyID: batch.KeyID(plain.ID, 2), Status: Spoiled, TagID: "P2"}))
	f.revoke(Revocation{Tag: "P3"}, 1)
	day := start.Add(24 * time.Hour)
	for filter, want := range map[TagFilter]string{
		{}: "D1 D2 P1 P2 P3", {Profile: "door"}: "D1 D2", {Station: "other"}: "P1 P2 P3", {Batch: doors.ID}: "D1 D2", {Batch: doors.ID, Station: "other"}: "",
		{Status: "programmed"}: "D1 D2 P1", {Status: "spoiled"}: "P2", {Status: "revoked"}: "P3", {From: day}: "D2 P2", {To: day}: "D1 P1 P3", {SeenBy: "other"}: "P1 P2 P3",
	} {
		for _, limit := range []int{1, 2, 100} {
			wantEqual(f, fmt.Sprintf("%+v by %d", filter, limit), f.listed(filter, limit), want)
		}
	}
	for _, unknown := range []TagFilter{{Profile: "gate"}, {Station: "nobody"}, {SeenBy: "nobody"}, {Batch: "bnone"}} {
		_, _, err := f.Inquire(Local()).Tags(f.t.Context(), unknown, 5)
		f.is(err, ErrNotFound)
	}
	_, _, err := f.Inquire(line).Tags(f.t.Context(), TagFilter{}, 5)
	f.is(err, ErrForbidden)
}

func testRevokeByTag(f *fixture) {
	ctx, line, admin := f.t.Context(), f.station("line"), f.grant(Grant{Name: "carol", Role: Admin})
	f.stock(3)
	b, keys := f.pull(line, "1", 3)
	f.must(f.report(line, b, programmed(b, 1, "04A20F1A2B3C80"), programmed(b, 2, "T2"), programmed(b, 3, "A3")))
	f.says(errOf(f.Revoke(ctx, admin, Revocation{Key: "04A20F1A2B3C80"})), ErrNotFound, "--tag")
	f.is(errOf(f.Revoke(ctx, admin, Revocation{Tag: "0A3"})), ErrNotFound) // too short to be taken for A3
	f.must(errOf(f.Revoke(ctx, admin, Revocation{Tag: "04:a2:0f:1a:2b:3c:80", Reason: "stolen"})))
	f.must(errOf(f.Block(ctx, Local(), "leak", keys[1:2])))
	for tag, want := range map[string]string{"04A20F1A2B3C80": "revoked carol stolen []", "T2": "programmed   [key]", "A3": "programmed   []"} {
		h, err := f.Tag(ctx, Local(), tag)
		f.must(err)
		wantEqual(f, tag, fmt.Sprint(h.Status, " ", h.RevokedBy, " ", h.RevokedWhy, " ", h.Blocklisted), want)
	}
	f.revoke(Revocation{Batch: b.ID, Reason: "recall"}, 2)
	for tag, want := range map[string]string{"04A20F1A2B3C80": "stolen", "A3": "its whole batch was revoked: recall"} {
		h, err := f.Tag(ctx, Local(), tag)
		f.must(err)
		wantEqual(f, "why "+tag+" was revoked", h.RevokedWhy, want)
	}
}

// A search gives what a plain reading of the whole log gives, whichever index it uses.
func testLogSearch(f *fixture) {
	start := time.Now().UTC().Truncate(time.Second)
	f.stock(9)
	for day := range 3 {
		f.clock = func() time.Time { return start.Add(time.Duration(day+1) * 24 * time.Hour) }
		station := f.station(fmt.Sprint("line-", day))
		b, _ := f.pull(station, "1", 2)
		f.revoke(Revocation{Batch: b.ID}, 2)
	}
	whole := f.wholeLog()
	for _, actor := range []string{"", Local().Name, "line-1"} {
		for _, action := range []string{"", "access", "access.add", "issue", "revoke", "generate"} {
			for _, days := range [][2]int{{0, 9}, {2, 3}, {3, 9}} {
				filter := LogFilter{Actor: actor, Action: action, From: start.AddDate(0, 0, days[0]-1).Add(time.Hour), To: start.AddDate(0, 0, days[1])}
				want := slices.DeleteFunc(slices.Clone(whole), func(e AuditEntry) bool {
					return actor != "" && e.Actor != actor || !strings.HasPrefix(e.Action, action) || e.Time.Before(filter.From) || !e.Time.Before(filter.To)
				})
				got := []AuditEntry{}
				for more := true; more; more = filter.After > 0 {
					page, next, err := f.Inquire(Local()).Log(f.t.Context(), filter, 2)
					f.must(err)
					got, filter.After = append(got, page...), next
				}
				wantEqual(f, fmt.Sprintf("%+v", filter), got, want)
			}
		}
	}
}

func testBalances(f *fixture) {
	today := time.Now().UTC().Truncate(24 * time.Hour)
	day := func(n int) time.Time { return today.AddDate(0, 0, n) }
	line := f.station("line")
	for _, n := range []int{2, 5} {
		f.clock = func() time.Time { return day(n).Add(time.Hour) }
		f.stock(10)
		f.pull(line, fmt.Sprint(n), n)
	}
	for n, want := range map[int]KeyCounts{-9: {}, 2: {}, 3: {Available: 8, Issued: 2}, 5: {Available: 8, Issued: 2}, 6: {Available: 13, Issued: 7}} {
		_, got, err := f.Inquire(Local()).Balances(f.t.Context(), day(-10), day(n))
		f.must(err)
		wantEqual(f, fmt.Sprint("the keys at the start of day ", n), got.Keys, want)
	}
}
