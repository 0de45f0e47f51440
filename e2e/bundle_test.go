package e2e

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

// certifyUnderCA writes server.pem, and ca.pem with its authority. Each holds its key too.
func (s *site) certifyUnderCA() {
	from := time.Now().Add(-time.Minute)
	ca := &x509.Certificate{Subject: pkix.Name{CommonName: "factory"}, NotBefore: from, NotAfter: from.Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	server := &x509.Certificate{NotBefore: from, NotAfter: ca.NotAfter, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	_, caKey, _ := ed25519.GenerateKey(nil)
	_, serverKey, _ := ed25519.GenerateKey(nil)
	write := func(name string, template *x509.Certificate, private ed25519.PrivateKey) {
		cert, err := x509.CreateCertificate(rand.Reader, template, ca, private.Public(), caKey)
		testbed.Must(s.t, err)
		key, err := x509.MarshalPKCS8PrivateKey(private)
		testbed.Must(s.t, err)
		s.write(name, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...))
	}
	write("ca.pem", ca, caKey)
	write("server.pem", server, serverKey)
}

// bundled is a server under a private CA, and another machine that has only bundles and identities.
type bundled struct {
	*server
	far *site
}

func newBundled(t *testing.T) bundled {
	t.Parallel()
	s := newSite(t, "")
	s.certifyUnderCA()
	srv := s.serve("--pool 40 --horizon 100 --tls-cert server.pem --tls-key server.pem")
	srv.url = strings.Replace(srv.url, "http", "https", 1)
	return bundled{srv, &site{t: t, dir: t.TempDir()}}
}

// into returns the flags that write a bundle on the other machine.
func (b bundled) into(file string) string {
	return " --url " + b.url + " --ca ca.pem --bundle " + b.far.path(file)
}

// grant adds a caller, and returns the flags with which it connects.
func (b bundled) grant(name, role string) string {
	b.t.Helper()
	line, flags := "access add "+name+" --role "+role+b.into(name+".bundle"), " --bundle "+name+".bundle "
	if role == "station" || role == "backend" {
		line += " --recipient " + b.far.run("keygen --out "+name+".key")
		flags += "--identity " + name + ".key "
	}
	if out := b.run(line); out != "" {
		b.t.Error("a token was printed beside its bundle")
	}
	return flags
}

// with returns the site with further variables.
func (s *site) with(variables ...string) *site {
	return &site{t: s.t, dir: s.dir, env: slices.Concat(s.env, variables)}
}

func TestEachRoleWorksFromABundle(t *testing.T) {
	b := newBundled(t)
	line, readers, auditor := b.grant("line", "station"), b.grant("readers", "backend"), b.grant("eve", "auditor")
	b.grant("alice", "admin")

	b.far.run("station run --journal journal --simulate --count 5 --stock 5" + line)
	if rows := strings.Count(b.far.run("export --out -"+readers), "\n"); rows != 5 {
		t.Errorf("exported %d tags, want 5", rows)
	}
	b.far.run("pull --count 1 --request-id 1 --out lot.age" + line)
	b.far.run("hand-back lot.age" + line)
	row := strings.Split(b.far.run("pull --count 1 --request-id 1 --out -"+line), "\n")[1]
	b.far.write("receipts.csv", []byte("key_id,tag_id\n"+strings.Split(row, ",")[0]+",T1\n"))
	b.far.run("report receipts.csv" + line)
	b.far.with("PROVISIONER_BUNDLE=line.bundle", "PROVISIONER_IDENTITY=line.key").run("signer show")
	b.far.run("audit verify" + auditor)

	// An admin's own bundle gives the address and the certificates of those that she writes.
	alice := b.far.with("PROVISIONER_BUNDLE=alice.bundle")
	alice.run("blocklist list")
	alice.run("access rotate line --bundle next.bundle")
	b.far.fails("batches"+line, "token")
	b.far.run("batches --bundle next.bundle --identity line.key")
	b.far.run("access add frank --role auditor --as-bundle alice.bundle --bundle frank.bundle")
	b.far.run("stats --bundle frank.bundle")

	for _, name := range []string{"line", "readers", "next"} {
		if !bytes.HasPrefix(b.far.read(name+".bundle"), []byte("age-encryption.org/")) {
			t.Errorf("%s.bundle is not sealed", name)
		}
	}
	info, err := os.Stat(b.far.path("eve.bundle"))
	testbed.Must(t, err)
	if info.Mode().Perm() != 0o600 || bytes.Contains(b.far.read("eve.bundle"), []byte("PRIVATE KEY")) {
		t.Error("eve.bundle is open to others, or has the authority's key")
	}
}

func TestABundleFollowsTheSigner(t *testing.T) {
	b := newBundled(t)
	pull, verify := "pull --count 1 --request-id 1 --out -"+b.grant("line", "station"), "audit verify"+b.grant("eve", "auditor")
	for range 2 {
		b.run("signer replace")
		b.far.warns(pull, "has handed over")
		b.far.warns(verify, "has handed over")
	}
	if out, err := b.far.command(pull).CombinedOutput(); err != nil || bytes.Contains(out, []byte("handed over")) {
		t.Errorf("the pin was not kept: %v", err)
	}

	b.run("signer replace --stolen")
	b.far.fails(pull, "verification failed")
	b.far.fails(verify, "verification failed")
	b.far.write("signer.pub", b.read("vault/signer.pub"))
	b.far.run(verify + "--signer signer.pub")
	testbed.Must(t, os.Remove(b.far.path("line.bundle")))
	b.run("access rotate line" + b.into("line.bundle"))
	b.far.run(pull)
}

func TestUnderApprovalsOnlyTheAskerGetsTheBundle(t *testing.T) {
	b := newBundled(t)
	b.grant("alice", "admin")
	bob := b.grant("bob", "admin")
	b.run("approvals require 2")
	asked, err := b.far.command("access add line --role station --as-bundle alice.bundle --bundle line.bundle --recipient " + b.far.run("keygen --out line.key")).CombinedOutput()
	testbed.Must(t, err)
	use := "batches --bundle line.bundle --identity line.key"
	b.far.fails(use, "token")
	waiting := b.far.run("approvals list" + bob)
	approved := b.far.run("approvals approve " + regexp.MustCompile(`^r\w{8}`).FindString(waiting) + bob)
	b.far.run(use)
	if said := string(asked) + waiting + approved; strings.Contains(said, "pvt_") || !strings.Contains(said, "works after approval") {
		t.Error("a token was shown, or the asker was not told to wait")
	}
}

func TestABundleThatCannotBeWrittenCostsNoToken(t *testing.T) {
	b := newBundled(t)
	eve := b.grant("eve", "auditor")
	rotate := "access rotate eve"
	b.fails(rotate+b.into("eve.bundle"), "never overwritten")
	b.fails(rotate+b.into("missing/new"), "no folder")
	b.fails(rotate+b.into(strings.Repeat("n", 300)), "can't write")
	b.fails(rotate+" --bundle new", "needs --url")
	b.fails(rotate+" --url "+b.url, "--bundle FILE")
	b.fails(rotate+" --bundle - --url "+b.url, "not printed")
	b.fails(rotate+" --bundle new --url http://keys.example", "plain HTTP")
	b.fails(rotate+b.into("new")+" --bundle-ca vault/signer.pub", "no certificate")
	// A quota stops root too, and shows only when something is written.
	limited := b.command(rotate + b.into("new"))
	limited.Path, limited.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -f 0; exec "$0" "$@"`}, limited.Args...)
	if out, _ := limited.CombinedOutput(); !bytes.Contains(out, []byte("no token was made")) {
		t.Error("the vault was asked although the file could not be written")
	}
	b.far.run("stats" + eve)
}

func TestATokenIsPrintedIfItsBundleFailsLate(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("alice", "admin")
	signer := s.add("eve", "auditor").receiver.Signer
	mock := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			s.write("new", []byte("taken meanwhile"))
		}
		fmt.Fprintf(w, `{"token": "pvt_new", "items": [{"public_key": %q}]}`, signer)
	}))
	defer mock.Close()
	out, err := s.try("access add zoe --role auditor --bundle new --token-file alice.token --server " + mock.URL)
	if out != "pvt_new" || err == nil || strings.Contains(err.Error(), out) || string(s.read("new")) != "taken meanwhile" {
		t.Errorf("got %q, %v", out, err)
	}
}

func TestBadBundlesAndStrayVariables(t *testing.T) {
	b := newBundled(t)
	b.grant("line", "station")
	b.grant("eve", "auditor")
	b.far.run("keygen --out other.key")
	whole := b.far.read("line.bundle")
	b.far.write("cut.bundle", whole[:len(whole)-1])
	for flags, want := range map[string]string{
		"line.bundle":                      "it is sealed: name",
		"line.bundle --identity other.key": "sealed to another identity",
		"cut.bundle --identity line.key":   "cut off",
		"line.key":                         "not a bundle",
	} {
		_, err := b.far.try("batches --bundle " + flags)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "AGE-SECRET") || strings.Contains(err.Error(), "pvt_") {
			t.Errorf("%s: got %v, want %q", flags, err, want)
		}
	}

	// Another vault of ours, which knows no eve.
	other := newSite(t, "")
	b.far.write("zoe.token", []byte(other.add("zoe", "auditor").token))
	elsewhere := other.serve("--pool 0")
	eve := b.far.with("PROVISIONER_BUNDLE=eve.bundle")
	eve.fails("stats --server "+elsewhere.url, "would get the token")
	eve.with("PROVISIONER_SERVER="+elsewhere.url).fails("stats", "both set")
	eve.with("PROVISIONER_TOKEN_FILE=zoe.token").fails("stats", "both set")
	eve.run("stats" + elsewhere.as("zoe"))
	for _, stray := range []string{"PROVISIONER_SERVER=" + elsewhere.url, "PROVISIONER_TOKEN_FILE=zoe.token", "PROVISIONER_CA=missing"} {
		b.far.with(stray).run("stats --bundle eve.bundle")
	}
	b.far.run("stats --bundle eve.bundle" + elsewhere.as("zoe"))
	b.with("PROVISIONER_BUNDLE=missing").run("stats --data vault")
}

func TestAPassphraseIsReadOnceForBundleAndKeys(t *testing.T) {
	b := newBundled(t)
	b.far.write("phrase", []byte("correct horse"))
	b.run("access add line --role station --recipient " + b.far.run("keygen --out line.key --passphrase-file phrase") + b.into("line.bundle"))
	// Standard input can be read only once.
	cmd := b.far.command("station run --journal journal --simulate --count 1 --stock 1 --bundle line.bundle --identity - --passphrase-file phrase")
	cmd.Stdin = bytes.NewReader(b.far.read("line.key"))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
