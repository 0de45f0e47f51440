package e2e

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

// A station gives a restored vault all that it has lost, with no command.
func TestAStationMakesUpForARestore(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.run("profile add door --slots own,fleet:shared")
	s.add("line", "station")
	s.add("readers", "backend")
	s.run("access set line --profile door")
	s.run("access set readers --profile door")
	s.run("generate --count 10 --horizon 17")
	srv := s.serve("--pool 40 --horizon 17")
	const station = "station run --simulate --profile door --journal journal --stock 6 --count "
	program := func(count string) { s.run(station + count + srv.holding("line")) }
	export := func() []string {
		rows := strings.Fields(s.run("export --profile door --out -" + srv.holding("readers")))
		slices.Sort(rows)
		return rows
	}
	program("2")
	s.run("backup --out early.backup")
	program("20")
	before := export()

	srv.stop()
	s.env = append(s.env, "PROVISIONER_DATA=restored", "PROVISIONER_IDENTITY=vault/identity.txt")
	s.run("restore early.backup")
	srv = s.serve("--pool 40 --horizon 17")
	// The station hands back in any case. It has a row for one more tag only if its last
	// order arrived before it stopped.
	_, withheld := s.try(station + "1" + srv.holding("line"))
	s.run("reconcile --confirm")
	if withheld != nil {
		program("1")
	}
	after := export()
	lost := slices.DeleteFunc(slices.Clone(before), func(row string) bool { return slices.Contains(after, row) })
	if len(before) != 1+22 || len(after) != 1+23 || len(lost) > 0 {
		t.Errorf("the export had %d lines and has %d, of which %d were lost or changed", len(before), len(after), len(lost))
	}
	s.verify()
}

func TestAStationFollowsItsVaultsSigner(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("line", "station")
	s.write("pin.pub", s.read("vault/signer.pub"))
	srv := s.serve("--pool 100 --horizon 17")
	program := "station run --simulate --journal journal --stock 6 --count 8 --identity line.key --signer pin.pub" + srv.as("line")
	s.run(program)

	s.run("signer replace")
	s.run(program) // its stock is under the old signer, and its refills under the new
	if !bytes.Equal(s.read("pin.pub"), s.read("vault/signer.pub")) {
		t.Error("the station's pin was not moved")
	}
	s.run(program)

	s.run("signer replace --stolen")
	s.fails(program, "get the present signer.pub")
	s.write("pin.pub", s.read("vault/signer.pub"))
	s.run(program)
	s.verify()

	other := newSite(t, "")
	s.write("pin.pub", other.read("vault/signer.pub"))
	s.fails(program, "check that signer.pub is this vault's")
	other.add("line", "station")
	s.write("line.token", other.read("line.token"))
	s.fails(strings.Replace(program, srv.as("line"), other.serve("--pool 0").as("line"), 1), "another signer")
}

func TestAStationOutlivesALostSignerAndANewIdentity(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("line", "station")
	s.add("readers", "backend")
	s.run("backup --out early.backup")
	s.run("signer replace")
	srv := s.serve("--pool 100 --horizon 17")
	program := func(identity string) string {
		return "station run --simulate --journal journal --stock 6 --count 2 --signer pin.pub --identity " + identity + srv.as("line")
	}
	s.write("pin.pub", s.read("vault/signer.pub"))
	s.run(program("line.key")) // so the journal knows only the signer that is about to be lost

	srv.stop()
	s.env = append(s.env, "PROVISIONER_DATA=restored", "PROVISIONER_IDENTITY=vault/identity.txt")
	s.run("restore early.backup")
	s.run("signer replace")
	s.write("pin.pub", s.read("restored/signer.pub"))
	srv = s.serve("--pool 100 --horizon 17")
	s.run(program("line.key"))
	s.run("reconcile --confirm")

	recipient := s.run("keygen --out new.key")
	s.fails(program("new.key"), "access set")
	if status := s.run("station status --journal journal --format json"); strings.Contains(status, `"stock": 0`) {
		t.Error("a wrong identity cost the stock")
	}
	s.run("access set line --recipient " + recipient)
	s.run(program("new.key"))
	if rows := strings.Fields(s.run("export --out - --identity readers.key --signer pin.pub" + srv.as("readers"))); len(rows) != 1+6 {
		t.Errorf("the export has %d lines", len(rows))
	}
	s.verify()
}
