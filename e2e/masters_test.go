package e2e

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/delivery"
	"provisioner/internal/testing/testbed"
)

// formulas shares no code with the product.
const formulas = "../internal/derive/testdata/formulas.py"

func TestTapsVerifyWithOnlyTheMaster(t *testing.T) {
	t.Parallel()
	s, master := sdmSite(t)
	out := s.run("station run --simulate --count 3 --format json --profile label --journal journal" + s.holding("line"))
	var taps, want []string
	for line := range strings.Lines(out) {
		var event struct {
			URL   string `json:"url"`
			TagID string `json:"tag_id"`
		}
		testbed.Must(t, json.Unmarshal([]byte(line), &event))
		if event.URL != "" {
			forged := regexp.MustCompile("cmac=.*").ReplaceAllString(event.URL, "cmac=0123456789ABCDEF")
			taps = append(taps, master+" "+event.URL, master+" "+forged, testbed.Keys(1, 1)[0].Reveal()+" "+event.URL)
			want = append(want, event.TagID, "invalid", "invalid")
		}
	}
	if got := testbed.Python(t, taps, formulas, "verify"); len(got) != 9 || !slices.Equal(got, want) {
		t.Errorf("the verifier says %v, not %v", got, want)
	}
}

func TestADeliveryIsCheckedAgainstItsMaster(t *testing.T) {
	t.Parallel()
	s, master := sdmSite(t)
	s.run("profile add door --slots app,other --derive app=an10922:site:{uid}3042F5")
	var uids, questions []string
	for _, random := range testbed.Keys(1, 40) {
		uid := "04" + random.Reveal()[:12]
		uids = append(uids, uid)
		for n := range 5 {
			questions = append(questions, fmt.Sprintf("sdm-backend %s %s %d", master, uid, n))
		}
		questions = append(questions, fmt.Sprintf("an10922 %s %s3042F5 0", master, uid))
	}
	keys := slices.Collect(slices.Chunk(testbed.Python(t, questions, formulas, "derive"), 6))
	labels := func(from, to int) string {
		file := "uid,k0,k1,k2,k3,k4\n"
		for i := from; i < to; i++ {
			file += uids[i] + "," + strings.Join(keys[i][:5], ",") + "\n"
		}
		return file
	}
	// deliver imports a file, and checks the exit status, what is said, and that no key is.
	deliver := func(file, flags string, status int, says string) (r delivery.Report) {
		t.Helper()
		s.write("tags.csv", []byte(file))
		cmd := s.command("import --in-use --report report.json tags.csv " + flags)
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), says) {
			t.Fatalf("%s: %v, and should say %q:\n%s", flags, cmd.ProcessState, says, out)
		}
		testbed.Must(t, json.Unmarshal(s.read("report.json"), &r))
		all := strings.ToUpper(string(out) + string(s.read("report.json")))
		if slices.ContainsFunc(append(slices.Concat(keys...), master), func(key string) bool { return strings.Contains(all, key) }) || r.ID == "" {
			t.Errorf("%s: a key is shown, or the answer is not on record", flags)
		}
		return r
	}

	// Two tags have each other's key 2, and the last has another key 1.
	wrong := strings.NewReplacer(keys[1][2], keys[2][2], keys[2][2], keys[1][2], keys[4][0]+","+keys[4][1], keys[4][0]+","+keys[39][0]).Replace(labels(0, 5))
	for _, flags := range []string{" --dry-run", ""} {
		r := deliver(wrong, "--source acme --profile label"+flags, 2, "not the ones derived from master site")
		if f := r.Findings[0]; r.Verdict != delivery.Refuse || r.Outcome != delivery.TurnedDown || len(r.Findings) != 1 || f.Kind != delivery.NotFromMaster ||
			f.RowsText(9) != "rows 3 to 4 and 6" || !slices.Equal(f.TagIDs, []string{uids[1], uids[2], uids[4]}) {
			t.Errorf("the report is %+v", r)
		}
	}
	if rows := s.export("--profile label"); len(rows) != 0 {
		t.Errorf("the readers have %d tags of a delivery that was turned down", len(rows))
	}

	// A second supplier has the same key 1, and that is no fault.
	const match = "the keys match master site"
	deliver(labels(0, 3), "--fail-on delivery --source acme --profile label --dry-run", 0, match)
	deliver(labels(0, 3), "--source acme --profile label", 0, match)
	deliver(labels(3, 5), "--source other --profile label", 0, match)
	s.run("station run --simulate --count 1 --profile label --journal journal" + s.holding("line"))
	if rows := s.export("--profile label"); len(rows) != 6 {
		t.Errorf("the readers have %d tags", len(rows))
	}

	// The default policy would reject some of these, and the drawn slot is not compared.
	doors := "uid,app,other\n"
	for i, drawn := range testbed.Keys(2, 30) {
		doors += uids[5+i] + "," + keys[5+i][5] + "," + drawn.Reveal() + "\n"
	}
	deliver(doors, "--source acme --profile door --dry-run", 0, match+": compared slot app in 30 tags")
	deliver(strings.Replace(doors, uids[5], "badge-1", 1), "--source acme --profile door", 2, "this id is none")
	s.write("leaked.txt", []byte(master+"\n"))
	s.fails("blocklist add --name leaked leaked.txt", "issues no more tags")
	deliver(doors, "--fail-on delivery --source acme --profile door --dry-run", 1, "turned up on a blocklist")
	s.run("check")
}
