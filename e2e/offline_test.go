package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"provisioner/internal/safetext"
	"provisioner/internal/station/journal"
	"provisioner/internal/station/journal/volatile"
	"provisioner/internal/testing/testbed"
)

const onTheLine = " --journal journal --identity line.key "

// carryLot orders and fetches NAME.age.
func (s *server) carryLot(name string, count int) {
	s.run(fmt.Sprintf("station order --count %d --out %s.order", count, name) + onTheLine)
	s.run(fmt.Sprintf("pull --order %s.order --out %[1]s.age --signer vault/signer.pub", name) + s.as("line"))
}

func load(lot string) string { return "station load --signer vault/signer.pub" + onTheLine + lot }

func runOffline(count int) string {
	return fmt.Sprint("station run --offline --simulate --format json --signer vault/signer.pub --count ", count, onTheLine)
}

func offlineSite(t *testing.T, keys int) *server {
	s := newSite(t, "")
	s.add("line", "station")
	s.add("readers", "backend")
	s.run(fmt.Sprint("generate --horizon 34 --count ", keys))
	return s.serve("--pool 0 --horizon 34")
}

func TestAThousandTagsWithoutANetwork(t *testing.T) {
	t.Parallel()
	s := offlineSite(t, 1100)
	s.carryLot("first", 600)
	s.carryLot("second", 450)
	s.run("pull --order first.order --out again.age --signer vault/signer.pub" + s.as("line"))
	s.stop()

	s.fails(runOffline(1), "station order")
	s.write("cut.age", s.read("first.age")[:5000])
	s.fails(load("cut.age"), "cut off")
	s.fails(load("first.order"), "not a file that `provisioner pull --order` wrote")
	testbed.Must(t, os.CopyFS(s.path("copy"), os.DirFS(s.path("journal"))))
	s.run("station order --count 1 --out other.order --journal other --identity line.key")
	for _, other := range []string{"copy", "other"} {
		s.fails(strings.Replace(load("first.age"), "--journal journal", "--journal "+other, 1), "not waiting for that lot")
	}
	s.run(load("second.age"))
	s.run(load("first.age"))
	s.warns(load("again.age"), "loaded already")

	// A kill can leave a simulated tag begun, which never comes back.
	for kills := range 3 {
		cmd := s.command(runOffline(1000))
		out, err := cmd.StdoutPipe()
		testbed.Must(t, err)
		testbed.Must(t, cmd.Start())
		_, err = out.Read(make([]byte, 1))
		testbed.Must(t, err)
		testbed.Must(t, cmd.Process.Kill())
		_ = cmd.Wait() // it was killed
		s.run(fmt.Sprint("station receipts --out early-", kills) + onTheLine)
	}
	s.run(runOffline(1000 - s.journalStatus().Tags.Programmed))
	s.run("station receipts --out last" + onTheLine)
	for _, file := range []string{"first.order", "last"} {
		if first, rest, _ := bytes.Cut(s.read(file), []byte("\n")); !bytes.HasPrefix(first, []byte("provisioner-")) || safetext.HoldsCredential(string(rest)) {
			t.Errorf("%s has no heading, or has a secret", file)
		}
	}

	s.start()
	s.await("/healthz", 200)
	s.write("cut", s.read("last")[:9000])
	s.fails("report cut"+s.as("line"), "cut off")
	for _, file := range []string{"early-1", "last", "early-2", "early-0", "last"} {
		s.run("report " + file + s.as("line"))
	}
	keys := map[string]bool{}
	for _, row := range s.export("") {
		keys[row.Keys[0].Reveal()] = true
		if bytes.Contains(bytes.ToUpper(s.read("last")), []byte(row.Keys[0].Reveal())) {
			t.Fatal("the receipts have a key")
		}
	}
	if len(keys) != 1000 {
		t.Errorf("the readers have %d different keys", len(keys))
	}

	// The next lot, under a new signer, shows the line what is on record.
	s.write("line.pub", s.read("vault/signer.pub"))
	s.run("signer replace")
	s.carryLot("third", 5)
	s.warns(strings.Replace(load("third.age"), "vault/signer.pub", "line.pub", 1), "has handed over")
	s.run(runOffline(1))
	s.run("station receipts" + onTheLine + "--signer vault/signer.pub" + s.as("line"))
	if status := s.journalStatus(); status.Unsent != 0 || status.Orders != 0 || len(s.export("")) != 1001 {
		t.Errorf("in the end: %+v", status)
	}
}

func (s *site) journalStatus() (status journal.Status) {
	testbed.Must(s.t, json.Unmarshal([]byte(s.run("station status --journal journal --format json")), &status))
	return status
}

func TestTheVaultFindsAKeyThatAnImagePutInTwoTags(t *testing.T) {
	t.Parallel()
	s := offlineSite(t, 30)
	s.carryLot("lot", 20)
	s.run(load("lot.age"))
	image := s.read("journal/journal.db")
	s.run(runOffline(12))
	s.run("station receipts --out before" + onTheLine)

	// An image keeps the mark's file as it was, and a reboot empties the memory.
	putBack := func() {
		marks, err := filepath.Glob(s.path("journal/mark-*"))
		testbed.Must(t, cmp.Or(err, os.Rename(marks[0], s.path("journal/mark-0"))))
		s.write("journal/journal.db", image)
	}
	putBack()
	rebooted := func(line string) *exec.Cmd {
		cmd := s.command(line)
		cmd.Env = append(cmd.Environ(), volatile.DirVariable+"="+s.path("memory"))
		return cmd
	}
	testbed.Must(t, rebooted(runOffline(14)).Run())
	testbed.Must(t, rebooted("station receipts --out after"+onTheLine).Run())
	s.run("report before" + s.as("line"))
	for _, want := range []string{"exit status 1", "keys of 12 rows are each in two tags", "provisioner revoke --key", "2 more like those", "2 receipts on record"} {
		s.fails("report after"+s.as("line"), want)
	}

	putBack() // without a reboot, the line itself knows
	s.fails(runOffline(1), "copied or put back")
}
