//go:build unix

package journal

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

func shell(t *testing.T, j *Journal, script string) {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = filepath.Dir(j.dir)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestACopyThatIsPutBackHasNoStock(t *testing.T) {
	for _, restore := range []string{
		"rm -r journal; cp -a copy journal",
		"rm -r journal; mv copy journal",
		"cp -a copy/. journal",
		"cp -R copy/. journal",
		"cp -p copy/journal.db journal",
		"rm -r journal/mark-*; cp copy/journal.db journal",
		"mv journal/mark-2 journal/mark-1; cp -a copy/. journal",
		"cp copy/journal.db journal; mv journal/mark-2 journal/mark-1; mkdir journal/mark-2",
	} {
		j := stocked(t)
		begun := bind(t, j, "a")
		shell(t, j, "sleep 0.02; cp -a journal copy") // a file's times are coarse
		bind(t, j, "forgotten")
		j.Close()
		shell(t, j, restore)
		if !strings.HasPrefix(restore, "mv journal/mark-2") { // that one overwrites the anchor in place
			testbed.Reboot(t)
		}

		status, err := ReadStatus(j.dir)
		j, dropped := open(t, j.dir)
		kept, _ := j.Lookup("a")
		if err != nil || !status.Copy || dropped != 9 || len(j.Stock()) > 0 || j.current().Order != nil || kept != begun {
			t.Errorf("%s: dropped %d, and has %+v, %v", restore, dropped, j.current(), err)
		}
	}
}

func TestTheOriginalKeepsItsStock(t *testing.T) {
	for _, event := range []string{
		"cp -a journal copy",
		"sleep 0.02; chown -R $(id -u) journal; chmod -R go= journal",
		"mv journal elsewhere; mv elsewhere journal",
		"mv journal/mark-2 journal/mark-0", // as after a power cut
	} {
		j := stocked(t)
		bind(t, j, "a")
		bind(t, j, "b")
		order, _ := j.OpenOrder()
		j.Close()
		shell(t, j, event)
		j, dropped := open(t, j.dir)
		testbed.Must(t, j.PlaceOrder(Kind{}, 3))
		again, _ := j.OpenOrder()
		if dropped != 0 || bind(t, j, "c").Place != 3 || again != order {
			t.Errorf("%s: dropped %d", event, dropped)
		}
	}
}

func TestRowsAreBoundOnceAndRevokedOnesNever(t *testing.T) {
	j := stocked(t)
	dropped, err := j.Drop("b", func(place int) bool { return place%3 != 2 })
	testbed.Must(t, err)
	var places []int
	for _, tag := range []string{"a", "b", "c"} {
		places = append(places, bind(t, j, tag).Place)
		_, err = j.Bind(tag, "b")
		if err == nil {
			t.Errorf("%s was bound twice", tag)
		}
	}
	if dropped != 7 || fmt.Sprint(places) != "[2 5 8]" || !errors.Is(err, ErrNoStock) {
		t.Errorf("dropped %d, bound %v, and then got %v", dropped, places, err)
	}
	wantError(t, j.Advance("stranger", Programmed), "can't go")
	wantError(t, j.Advance("a", Reset), "can't go")
}

func TestAFinishedTagOwesOneReceipt(t *testing.T) {
	j := stocked(t)
	bind(t, j, "a")
	bind(t, j, "b")
	sending, _ := j.Outbox(10)
	testbed.Must(t, j.Advance("a", Programmed))
	testbed.Must(t, j.Settle(sending))
	left, _ := j.Outbox(10)
	if len(left) != 1 || left[0].Status != "programmed" || j.Unsent() != 1 {
		t.Errorf("%d unsent: %+v", j.Unsent(), left)
	}
}

func TestOneStationAtATime(t *testing.T) {
	j := stocked(t)
	bind(t, j, "a")
	testbed.Must(t, j.Publish())
	_, _, err := Open(j.dir, "signer")
	wantError(t, err, "another station is running")
	status, err := ReadStatus(j.dir)
	if err != nil || !status.Running || status.Stock != 9 || fmt.Sprint(status.Unfinished) != "[a]" {
		t.Errorf("got %+v, %v", status, err)
	}
}

func TestAJournalThatVanishesBindsNoMore(t *testing.T) {
	for _, event := range []string{"rm journal/journal.db", "mv journal/mark-0 away"} {
		j := stocked(t)
		shell(t, j, event)
		_, err := j.Bind("a", "b")
		wantError(t, err, "can't write the journal")
		shell(t, j, "mkdir journal/mark-0 || true")
		_, err = j.Bind("b", "b")
		wantError(t, err, "can't write the journal")
	}
}

func TestRefusesAJournalThatIsNotItsOwn(t *testing.T) {
	j := stocked(t)
	j.Close()
	_, _, err := Open(j.dir, "another signer")
	wantError(t, err, "another signer")

	j, _ = open(t, j.dir)
	testbed.Must(t, j.update(func(t *txn) error { t.head.Version++; return nil }))
	j.Close()
	_, _, err = Open(j.dir, "signer")
	wantError(t, err, "use a newer provisioner")

	for _, size := range []int64{9000, 0} {
		testbed.Must(t, os.Truncate(string(database(j.dir)), size))
		_, _, err = Open(j.dir, "signer")
		wantError(t, err, "keep the journal")
	}
	_, err = ReadStatus(t.TempDir())
	wantError(t, err, "there is no journal")
}
