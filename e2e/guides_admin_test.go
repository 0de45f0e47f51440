//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// accident is what leads to one row of the admin's table. Its commands may use the
// functions in testdata/admins-server.sh.
type accident struct {
	// sign is a part of the row's first cell.
	sign string
	// cause brings the accident about.
	cause string
	// probe fails with the words that the row quotes, and works once the row was typed.
	probe string
	// first and then are what the row says in words, to do before and after its commands.
	first, then string
}

// spareKeys outlast a restart, so that a probe doesn't wait for a refill that can't come.
const spareKeys = "provisioner generate --count 5 && "

var accidents = []accident{
	{sign: "quota", cause: "provisioner access set plant-1 --quota 1", probe: "draw --count 2"},
	{sign: "not granted", cause: "provisioner access set plant-1 --no-profile", probe: "draw --count 1 --profile bottle"},
	{sign: "the pool of source", probe: "draw --count 1500"},
	{sign: "already holds", cause: "program 04000000000001", probe: "program 04000000000001"},
	{sign: "wrong tag id", cause: "program 04000000000002", probe: "provisioner tag show 04000000000003"},
	{sign: "another station", cause: "name_at_plant_2", probe: "draw --tags named.txt"},
	{sign: "has leaked", cause: "tail -1 acme.csv | cut -d, -f2 > leaked.txt", then: "! draw --count 100 --source acme && draw --count 99 --source acme"},
	{sign: "a bundle is lost", probe: "fetch shop-2.bundle"},
	{sign: "a station is stolen", probe: "! provisioner batches --server $url --token-file plant-2.token"},
	{sign: "alarm"},       // only a broken random source raises it
	{sign: "a full disk"}, // it has no command
	{sign: "later commits", cause: spareKeys + "put_back /var/lib/provisioner", probe: "draw --count 1"},
	{sign: "the data disk is dead", cause: "lose_data; : >/var/lib/provisioner/vault.db; cp signer.pub /var/lib/provisioner", probe: "provisioner check", first: "lose_data", then: "systemctl start"},
	{sign: "can't be written", cause: spareKeys + "mv /mnt/second/archive /mnt/second/away", probe: "draw --count 1", then: "provisioner reconcile --confirm"},
	{sign: "both disks", cause: "lose_data", probe: "provisioner stats", then: "systemctl start"},
	{sign: "withheld", probe: "fetch shop.bundle"},
	{sign: "issues nothing", cause: "put_back /var/lib/provisioner/vault.db", probe: "draw --count 1", then: "provisioner reconcile --confirm"},
	{sign: "a snapshot", cause: "systemctl stop", then: "provisioner reconcile --confirm"},
	{sign: "the identity is stolen", probe: "provisioner stats --identity /etc/provisioner/new.txt", then: "use_identity /etc/provisioner/new.txt; systemctl start; draw --count 1"},
	{sign: "the signer is due", then: "draw --count 1"},
	{sign: "the signer is stolen", then: "! draw --count 1 && draw --count 1 --signer signer.pub"},
}

var quoted = regexp.MustCompile(`"([^"]+)"`)

// mend causes a row's accident, and types the row.
func (term *terminal) mend(row step) {
	term.t.Helper()
	i := slices.IndexFunc(accidents, func(a accident) bool { return strings.Contains(row.sign, a.sign) })
	words := quoted.FindStringSubmatch(row.sign)
	if i < 0 || words != nil && accidents[i].probe == "" {
		term.t.Fatalf("line %d: add an accident that shows %s", row.line, row.sign)
	}
	a := accidents[i]
	term.run(":; " + a.cause)
	if a.probe != "" {
		if output, status := term.try(a.probe); status == 0 || words != nil && !strings.Contains(output, words[1]) {
			term.t.Errorf("line %d: before the remedy for %s, %s exits with %d:\n%s", row.line, row.sign, a.probe, status, output)
		}
	}
	for _, command := range slices.Concat([]string{a.first}, row.remedies, []string{a.then, a.probe}) {
		term.run(":; " + command)
	}
}

// The admin's page runs on a server whose root is a temporary folder, and whose sudo, apt
// and systemctl are stand-ins.
func TestGuideToARealSetUp(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts too many processes for -short")
	}
	t.Parallel()
	testbed.Tool(t, "openssl")
	root, address := t.TempDir(), fmt.Sprint("127.0.0.1:", testbed.FreePort(t))
	replacements := []string{
		"keys.example:8420", address, ":8420", address, "DNS:keys.example", "IP:127.0.0.1",
		"--count N", "--count 1500", "OTHER_TAG", "04000000000003", "NAMED_TAG", "04000000000004", "TAG", "04000000000001",
		"KEY_ID", "$key_id", "STATION", "plant-2", "NEW_FOLDER", root + "/mnt/second/new", "REQUEST", "$(waiting_request)",
	}
	folders := []string{"/etc/", "/var/", "/mnt/", "/srv/"}
	for _, folder := range folders {
		replacements = append(replacements, folder, root+folder)
	}
	steps := slices.DeleteFunc(readGuide(t, "admin.md"), func(s step) bool { return strings.HasPrefix(s.section, "The admin") }) // that is for make run
	for _, s := range steps {
		for _, path := range absolutePath.FindAllStringSubmatch(s.command+" "+strings.Join(s.remedies, " "), -1) {
			if !slices.Contains(folders, path[1]) {
				t.Fatalf("line %d: %s is outside the test's folder", s.line, path[1])
			}
		}
	}

	term := openTerminal(t, root, replacements...)
	for _, path := range []string{"../packaging/provisioner.env", "testdata/admins-server.sh"} {
		text, err := os.ReadFile(path)
		testbed.Must(t, err)
		testbed.Must(t, os.WriteFile(filepath.Join(root, filepath.Base(path)), []byte(term.local.Replace(string(text))), 0o600))
	}
	var delivery strings.Builder
	for i, key := range testbed.Keys(1, 100) {
		fmt.Fprintf(&delivery, "SN-%d,%s\n", i, key.Reveal())
	}
	testbed.Must(t, os.WriteFile(filepath.Join(root, "acme.csv"), []byte(delivery.String()), 0o600))
	term.run(". ./admins-server.sh")
	term.follow(steps)
	term.run("systemctl stop")
}

var absolutePath = regexp.MustCompile(`[ ='"-](/[a-z]+/?)`)
