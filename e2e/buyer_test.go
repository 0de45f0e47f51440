package e2e

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"provisioner/internal/delivery"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/testing/browser"
	"provisioner/internal/testing/testbed"
)

// ntagDelivery returns a file of tags with five sound keys each.
func ntagDelivery(seed byte, tags int) []byte {
	keys, text := testbed.Keys(seed, 6*tags), []byte("uid,k0,k1,k2,k3,k4")
	for i, k := range keys {
		if i%6 == 0 {
			text = append(text, "\n04"+k.Reveal()[:12]...)
		} else {
			text = append(text, ","+k.Reveal()...)
		}
	}
	return text
}

// badDelivery has keys that are the MD5 of their serials, a published key, and markup for names.
func badDelivery() []byte {
	text := []byte("serial,<i>key\n<script>alert(1)</script>,2B7E151628AED2A6ABF7158809CF4F3C\n")
	for i := range 200 {
		serial := fmt.Sprint("SN", 7000+i)
		text = fmt.Appendf(text, "%s,%x\n", serial, md5.Sum([]byte(serial)))
	}
	return text
}

// ends requires a command's exit status, and that it says little and ends with a verdict.
func (s *site) ends(line string, status int, verdict delivery.Verdict) string {
	s.t.Helper()
	cmd := s.command(line)
	out, _ := cmd.CombinedOutput()
	lines := strings.Split(strings.TrimSpace(string(out)), "\n")
	if cmd.ProcessState.ExitCode() != status || len(lines) > 24 || !strings.HasPrefix(lines[len(lines)-1], "Verdict: "+string(verdict)+".") {
		s.t.Fatalf("%s: %s\n%s", line, cmd.ProcessState, out)
	}
	return string(out)
}

func (s *site) deliveries(flags string) (all []delivery.Summary) {
	s.t.Helper()
	for line := range strings.Lines(s.run("deliveries list --format json " + flags)) {
		var d delivery.Summary
		testbed.Must(s.t, json.Unmarshal([]byte(line), &d))
		all = append(all, d)
	}
	return all
}

// quickAES spares the tests that don't need it the search for generators.
const quickAES = `{"name": "quick", "for_aes": true, "predictable": false}`

func TestABuyerTakesSoundTagsAndTheReaderGetsThem(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.write("tags.csv", ntagDelivery(1, 1000))
	s.run("profile add door --chip ntag424 --url https://example.com/t?p={picc}&m={mac} --horizon 100")
	if out := s.ends("import --source acme --in-use --profile door tags.csv", 0, delivery.NoFaultFound); !strings.Contains(out, "policy aes, without a cycle test: 5,000 accepted, 0 rejected") {
		t.Error(out)
	}
	s.add("readers", "backend")
	s.run("access set readers --profile door")
	srv := s.serve("--pool 0")
	s.run("export --profile door --out all.csv" + srv.holding("readers"))
	if n := strings.Count(string(s.read("all.csv")), ",programmed,"); n != 1000 {
		t.Errorf("the reader has %d tags", n)
	}
}

func TestKeysThatPassedOnlyAESAreNeverCertified(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.write("quick.json", []byte(quickAES))
	s.write("tags.csv", ntagDelivery(2, 3))
	s.run("import --source acme --column k0 --policy quick.json tags.csv")
	s.run("generate --count 5 --policy aes")
	s.add("line", "station")
	srv := s.serve("--pool 0 --horizon 100")
	s.fails("pull --count 1 --request-id 1 --retry-for 0 --out a.csv"+srv.holding("line"), "0 keys that meet this server's policy")
	s.run("pull --count 1 --request-id 2 --source acme --out b.csv" + srv.holding("line"))
	if m := string(s.read("b.csv.manifest")); !strings.Contains(m, `"horizon": 0,`) || !strings.Contains(m, `"certified_authentications": 0,`) {
		t.Error(m)
	}
}

func TestEveryImportLeavesADelivery(t *testing.T) {
	t.Parallel()
	for name, store := range map[string]func() string{"bbolt": func() string { return "" }, "PostgreSQL": func() string { return testbed.StartPostgres(t).NewStore() }} {
		s := newSite(t, store())
		s.write("quick.json", []byte(quickAES))
		s.env = append(s.env, "PROVISIONER_POLICY=quick.json")
		good := ntagDelivery(3, 50)
		s.write("good.csv", good)
		s.write("cut.csv", good[:len(good)-3])
		s.write("twice.csv", append(good[:len(good):len(good)], ntagDelivery(3, 1)[18:]...))
		s.write("bad.csv", badDelivery())
		s.run("profile add five --horizon 100 --policy default --slots k0,k1,k2,k3,k4")
		const tags = "import --source best --in-use --profile five "

		s.ends("import --source acme --dry-run --fail-on delivery bad.csv", 1, delivery.Refuse)
		s.ends(tags+"--fail-on delivery cut.csv", 2, delivery.Doubtful)
		s.ends(tags+"twice.csv", 2, delivery.Refuse)
		s.ends(tags+"good.csv", 0, delivery.NoFaultFound)
		s.ends(tags+"good.csv", 0, delivery.NoFaultFound)
		s.write("plain.txt", []byte(testbed.Keys(4, 1)[0].Reveal()))
		s.ends("import --source plain plain.txt", 0, delivery.NoFaultFound)
		s.ends("import --source plain plain.txt", 1, delivery.NoFaultFound)
		s.ends("import --source plain --fail-on delivery plain.txt", 0, delivery.NoFaultFound)
		s.ends("import --source copycat plain.txt", 1, delivery.Refuse)

		all := s.deliveries("")
		var got []string
		for _, d := range all {
			got = append(got, fmt.Sprint(d.Outcome, " ", d.Rejected))
		}
		const want = "imported 1, repeated 0, repeated 0, imported 0, repeated 0, imported 0, turned_down 10, turned_down 0, dry_run 201"
		if strings.Join(got, ", ") != want || all[4].RepeatOf != all[5].ID || all[5].Files[0].SHA256 != envelope.Digest(good) {
			t.Fatalf("%s: got %q", name, got)
		}
		if n := s.stats("--source plain").Candidates; n != 1 {
			t.Errorf("%s: the repeats count as %d candidates", name, n)
		}
		s.verify()

		s.run("backup --out backup.age")
		s.env = []string{"PROVISIONER_DATA=restored", "PROVISIONER_IDENTITY=vault/identity.txt"}
		s.run("restore backup.age")
		id := s.deliveries("--verdict refuse --source acme")[0].ID
		s.run("deliveries show " + id + " --report acme.html")
		verify := exec.Command(testbed.Tool(t, "minisign"), "-V", "-p", s.path("vault/signer.pub"), "-m", s.path("acme.html"))
		if out, err := verify.CombinedOutput(); err != nil || !strings.Contains(string(out), id+": refuse") {
			t.Errorf("%s: minisign: %v: %s", name, err, out)
		}
	}
}

func TestTheReportAndThePageInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	file := badDelivery()
	s.write("quick.json", []byte(quickAES))
	s.write("bad.csv", file)
	s.write("keys.json", []byte("[]"))
	s.fails("vet --report keys.json bad.csv", "is not a report")
	s.ends("vet --policy quick.json --report sent.html bad.csv", 1, delivery.Refuse)
	s.ends("import --source acme --policy quick.json --dry-run --report sent.json bad.csv", 1, delivery.Refuse)
	var r delivery.Report
	testbed.Must(t, json.Unmarshal(s.read("sent.json"), &r))
	if len(r.Findings) != 2 || r.Findings[0].Kind != delivery.Derived || r.Files[0].SHA256 != envelope.Digest(file) || len(r.NotChecked) == 0 {
		t.Errorf("got %+v", r)
	}
	auditor, srv, b := s.add("alice", "auditor"), s.serve("--pool 0"), browser.New(t)
	isTheReport := func() {
		t.Helper()
		b.Shows("#verdict", "refuse")
		b.Shows(".report", "MD5 of a public field", "all 201 keys", "<script>alert(1)</script>", "<i>key", "unseeded Python", "Ask the supplier")
		b.Shows("#files", envelope.Digest(file))
		text := strings.ReplaceAll(b.Read("document.documentElement.outerHTML"), envelope.Digest(file), "")
		if safetext.HoldsSecret(text) || b.Read(`String(document.querySelectorAll("script, i, img").length)`) != "0" {
			t.Error("the report has a key, or a supplier's markup")
		}
		if b.Read(`getComputedStyle(document.querySelector(".verdict")).borderLeftWidth`) != "6px" {
			t.Error("the report has no style")
		}
	}
	b.GoTo(chromedp.Navigate("file://" + s.path("sent.html")))
	isTheReport()
	if got := b.Read(`String(performance.getEntriesByType("resource").length)`); got != "0" {
		t.Errorf("the report loads %s other files", got)
	}

	b.GoTo(chromedp.Navigate(srv.url))
	b.GoTo(chromedp.SendKeys("#token", auditor.token+"\r"))
	b.Shows("#worries", "acme: refuse", "MD5")
	if b.Read(`String(document.querySelector("#worries").getBoundingClientRect().bottom < innerHeight)`) != "true" {
		t.Error("the supplier to worry about is not on the first screen")
	}
	b.GoTo(chromedp.Click("#worries a"))
	isTheReport()
	b.GoTo(chromedp.Navigate(srv.url + "/deliveries"))
	b.Shows("#deliveries-table tbody", r.ID, "acme", "dry_run", "bad.csv")
}
