package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// TestUHFTags follows passwords and labels from a file and from a driver to the readers, and
// through a restore from a backup that has neither batch.
func TestUHFTags(t *testing.T) {
	t.Parallel()
	const epc, otherEPC = "300000000000000000000001", "3074257BF7194E4000001A85"
	s := newSite(t, "")
	s.run("profile add uhf --slots access:32bit,kill:32bit:private")
	s.add("line", "station")
	s.add("readers", "backend")
	s.run("access set line --profile uhf")
	s.run("access set readers --profile uhf --private-slots")
	s.write("tags.csv", []byte("tid,access,kill\nE2801170000002AA,0A1B2C3D,9A89E47A\n"))
	s.fails("import --source acme --in-use --profile uhf tags.csv", "32-bit")
	s.run("backup --out early.backup")
	srv := s.serve("--pool 0")

	const pull = "pull --profile uhf --count 2 --request-id 1 --out "
	s.run(pull + "batch.csv" + srv.holding("line"))
	s.run(pull + "batch.csv.age" + srv.holding("line"))
	if out, _ := s.command("vet batch.csv").CombinedOutput(); !strings.Contains(string(out), "column kill has 32-bit passwords") {
		t.Errorf("vet says %s", out)
	}
	rows := regexp.MustCompile(`^key_id,access,kill\n(\S+),([0-9A-F]{8},[0-9A-F]{8})\n(\S+),(\S{17})\n$`).FindStringSubmatch(string(s.read("batch.csv")))
	if rows == nil {
		t.Fatalf("the batch is %s", s.read("batch.csv"))
	}
	s.write("receipts.csv", fmt.Appendf(nil, "key_id,tid,epc\n%s,E280117000000201,%s\n%s,E280117000000202,\n", rows[1], otherEPC, rows[3]))
	s.run("report receipts.csv" + srv.as("line"))

	const station = "--profile uhf --stock 4"
	d := srv.drive(station)
	fmt.Fprintln(d.events, `{"event":"tag","tag_id":"E280117000000203","label":"factory"}`)
	d.answers.Scan()
	given := regexp.MustCompile(`^{"key_id":"(\S+)","keys":{"access":"(\w{8})","kill":"(\w{8})"}}$`).FindStringSubmatch(d.answers.Text())
	fmt.Fprintf(d.events, `{"event":"programmed","label":%q}`+"\n", epc)
	testbed.Must(t, d.end())
	if given == nil {
		t.Fatalf("the driver got %s", d.answers.Text())
	}

	want := []string{
		"key_id,tag_id,label,status,access,kill",
		rows[1] + ",E280117000000201," + otherEPC + ",programmed," + rows[2],
		rows[3] + ",E280117000000202,,programmed," + rows[4],
		given[1] + ",E280117000000203," + epc + ",programmed," + given[2] + "," + given[3],
	}
	judge := func() {
		t.Helper()
		got := strings.Fields(s.run("export --profile uhf --labels --out -" + srv.holding("readers")))
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("the export is %q, want %q", got, want)
		}
		if shown := s.run("tag show " + epc); !strings.Contains(shown, "E280117000000203") {
			t.Errorf("the label leads to %s", shown)
		}
	}
	judge()
	s.fails("revoke --tag "+epc, "that is a label")
	if plain := s.run("export --profile uhf --out -" + srv.holding("readers")); !strings.HasPrefix(plain, "key_id,tag_id,status,access,kill\n"+rows[1]+",E280117000000201,programmed,"+rows[2]+"\n") {
		t.Errorf("without --labels the export is %s", plain)
	}
	s.run("backup --out late.backup")

	srv.stop()
	s.env = append(s.env, "PROVISIONER_DATA=restored", "PROVISIONER_IDENTITY=vault/identity.txt")
	s.run("restore early.backup")
	srv = s.serve("--pool 0")
	s.run("hand-back batch.csv.age" + srv.holding("line"))
	s.run("report receipts.csv" + srv.as("line"))
	_ = srv.drive(station).end() // it hands back and resends, even if the vault on hold gives it no stock
	s.run("reconcile --confirm")
	judge()
	s.run(srv.station("run") + "--simulate --count 2 " + station)
	if rows := srv.export("--profile uhf --labels"); len(rows) != 5 {
		t.Errorf("the export has %d rows", len(rows))
	}
	s.verify()

	// A restore builds the index of labels anew.
	srv.stop()
	s.env = append(s.env, "PROVISIONER_DATA=again")
	s.run("restore late.backup")
	s.run("tag show " + otherEPC)
}
