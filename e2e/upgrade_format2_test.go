//go:build linux

package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"provisioner/internal/station/journal"
	"provisioner/internal/testing/testbed"
)

var format2 = flag.String("format-2", "", "the binary of the last release of format 2; `make upgrade-test` builds it")

// All that the last release of format 2 stored must open whole, and its commands and
// its server must each work with the other side of this release.
func TestUpgradeFromFormat2(t *testing.T) {
	if *format2 == "" {
		t.Skip("it needs -format-2")
	}
	t.Run("bbolt", func(t *testing.T) { upgradeFromFormat2(t, func() string { return "" }) })
	t.Run("postgres", func(t *testing.T) { upgradeFromFormat2(t, testbed.StartPostgres(t).NewStore) })
}

// mixedSite is a site at which two releases meet.
type mixedSite struct {
	*site
	old, present string
	archived     bool
}

func upgradeFromFormat2(t *testing.T, newStore func() string) {
	store := newStore()
	s := mixedSite{&site{t: t, dir: t.TempDir(), env: []string{"PROVISIONER_DATA=vault", "PROVISIONER_STORE=" + store}}, *format2, binary, store == ""}
	backedUp, last, left := s.fillWithFormat2()

	s.wantWhole(last)
	srv := s.serve("--pool 0 --rate-limit 0")
	s.finishJournal(srv, left)
	s.workWith(srv, s.old, "stays-old")
	srv.stop()
	upgraded := s.digestOfExport()
	if want := last.programmed + left.Unsent + journalTags + visitTags; upgraded.programmed != want {
		t.Errorf("the upgraded vault has %d tags, and not %d", upgraded.programmed, want)
	}
	s.verify()

	restore := func(data, from string) {
		s.env = append(s.env, "PROVISIONER_IDENTITY=vault/identity.txt", "PROVISIONER_DATA="+data, "PROVISIONER_STORE="+newStore())
		s.run("restore " + from)
	}
	restore("from-backup", "backup")
	s.run("reconcile --confirm")
	s.wantWhole(backedUp)
	if s.archived { // nothing is lost, so nothing is reconciled
		restore("from-old-archive", "--archive old-archive")
		s.wantWhole(last)
		restore("from-both-releases", "--archive archive backup")
		s.wantWhole(upgraded)
	}
}

// fillWithFormat2 leaves a vault, a backup that lacks the last tags, a copy of the archive
// if there is one, and a journal that was last used while the server was away.
func (s mixedSite) fillWithFormat2() (backedUp, last exportDigest, left journal.Status) {
	defer useBinary(s.old)()
	s.run("init")
	if s.archived {
		s.run("archive set archive")
	}
	s.run(fmt.Sprint("generate --horizon 34 --count ", *releaseReceipts+1000))
	s.run("blocklist add --name leak " + s.leakedKey())
	s.run("signer replace")
	s.add("readers", "backend")
	s.add("admin", "admin")
	for _, name := range []string{"upgrades", "stays-old", "early"} {
		s.add(name, "station")
	}
	stations := s.stations(2)
	srv := s.serve("--pool 0 --rate-limit 0")
	(&tagLine{t: s.t, srv: srv, stations: stations}).program(*releaseReceipts)
	srv.stop()
	backedUp = s.digestOfExport()
	s.run("backup --out backup")

	srv = s.serve("--pool 0 --rate-limit 0")
	s.workWith(srv, s.present, "early")
	undo := useBinary(s.present)
	if said := s.run("reconcile" + srv.as("admin")); said != "Nothing is withheld." {
		s.t.Errorf("reconcile says %q", said)
	}
	undo()
	s.run(simulatedLine(srv, "stays-old", 1))
	s.run(simulatedLine(srv, "upgrades", 3))
	srv.stop()
	s.fails(simulatedLine(srv, "upgrades", 5)+" --retry-for 0s", "receipts")
	if left = s.journalOf("upgrades"); left.Unsent != 5 || left.Stock < journalTags {
		s.t.Fatalf("the journal has %+v", left)
	}
	if last = s.digestOfExport(); last.programmed != backedUp.programmed+visitTags+1+3 {
		s.t.Fatalf("the old server has %d tags more than its backup", last.programmed-backedUp.programmed)
	}
	if s.archived {
		testbed.Must(s.t, os.CopyFS(s.path("old-archive"), os.DirFS(s.path("archive"))))
	}
	return backedUp, last, left
}

func (s mixedSite) leakedKey() string {
	s.write("leak.txt", []byte(testbed.Keys(1, 1)[0].Reveal()+"\n"))
	return "leak.txt"
}

func simulatedLine(srv *server, station string, tags int) string {
	return fmt.Sprintf("station run --simulate --format json --stock 40 --count %d --journal %s.journal", tags, station) + srv.holding(station)
}

func (s mixedSite) journalOf(station string) (status journal.Status) {
	testbed.Must(s.t, json.Unmarshal([]byte(s.run("station status --format json --journal "+station+".journal")), &status))
	return status
}

// visitTags is how many tags [mixedSite.workWith] programs, and journalTags how many [mixedSite.finishJournal] does.
const visitTags, journalTags = 4 + 2, 7

// workWith has the commands of one release pull, report, run a line and read lists at a server of the other.
func (s mixedSite) workWith(srv *server, commands, station string) {
	defer useBinary(commands)()
	receipts := "key_id,tag_id\n"
	for i, row := range strings.Split(s.run("pull --count 4 --request-id visit --out -"+srv.holding(station)), "\n")[1:] {
		keyID, _, _ := strings.Cut(row, ",")
		receipts += fmt.Sprintf("%s,%s-%d\n", keyID, station, i)
	}
	s.write("receipts.csv", []byte(receipts))
	s.run("report receipts.csv" + srv.as(station))
	s.run(simulatedLine(srv, station, 2))
	for list, want := range map[string]int{"blocklist": 1, "signer": 2} {
		if got := s.run(list + " list --format json" + srv.as("admin")); got == "" || strings.Count(got, "\n") != want-1 {
			s.t.Errorf("the %s list has %s", list, got)
		}
	}
	if rows := s.run("export --out -" + srv.holding("readers")); !strings.Contains(rows, ","+station+"-3,programmed") {
		s.t.Errorf("the export lacks the tags of %s", station)
	}
}

// finishJournal has this release go on with the journal, whose stock it must use and whose receipts it must send.
func (s mixedSite) finishJournal(srv *server, left journal.Status) {
	if now := s.journalOf("upgrades"); now.Stock != left.Stock || now.Unsent != left.Unsent || now.Tags != left.Tags {
		s.t.Errorf("the journal had %+v, and has %+v", left, now)
	}
	drawn := s.run("batches --format json --station upgrades")
	for line := range strings.Lines(s.run(simulatedLine(srv, "upgrades", journalTags))) {
		var tag struct {
			KeyID string `json:"key_id"`
		}
		testbed.Must(s.t, json.Unmarshal([]byte(line), &tag))
		if batchID, _, found := strings.Cut(tag.KeyID, "-"); !found || !strings.Contains(drawn, batchID) {
			s.t.Errorf("key %q is not from the journal's stock", tag.KeyID)
		}
	}
	if now := s.journalOf("upgrades"); now.Unsent != 0 || now.Copy || len(now.Refused) > 0 || now.Stock != left.Stock-journalTags {
		s.t.Errorf("the journal ends with %+v", now)
	}
}
