package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"provisioner/internal/testing/testbed"
)

// Under this name the test binary is an age plugin, whose "hardware" is a
// variable that holds an identity.
const pluginName = "age-plugin-token"

func runAsPlugin() int {
	p, err := plugin.New("token")
	if err != nil {
		return 1
	}
	id, err := age.ParseX25519Identity(os.Getenv("HARDWARE"))
	p.HandleIdentity(func([]byte) (age.Identity, error) { return id, err })
	p.HandleIdentityAsRecipient(func([]byte) (age.Recipient, error) { return id.Recipient(), err })
	p.HandleRecipient(func(data []byte) (age.Recipient, error) {
		return age.ParseX25519Recipient(strings.TrimSpace(string(data)))
	})
	return p.Main()
}

func siteWithPlugin(t *testing.T) (*site, *age.X25519Identity) {
	s := &site{t: t, dir: t.TempDir()}
	self, err := os.Executable()
	testbed.Must(t, err)
	testbed.Must(t, os.Symlink(self, s.path(pluginName)))
	hardware, _ := age.GenerateX25519Identity()
	s.env = []string{"PROVISIONER_DATA=vault", "HARDWARE=" + hardware.String(), "PATH=" + s.dir + string(filepath.ListSeparator) + os.Getenv("PATH")}
	return s, hardware
}

// The plugins that split an identity or keep it in a TPM have recipients of their own kind. A split
// one's is long, and each set of shares gives another identity. This plugin stands in for them.
func TestAPluginWithItsOwnRecipientAndManyIdentities(t *testing.T) {
	s, hardware := siteWithPlugin(t)
	recipient := plugin.EncodeRecipient("token", []byte(hardware.Recipient().String()+strings.Repeat(" ", 400)))
	for _, shares := range []string{"1+2", "2+3"} {
		s.write(shares, []byte("# Recipient: "+recipient+"\n"+plugin.EncodeIdentity("token", []byte(shares))+"\n"))
	}
	s.run("init --identity 1+2")
	s.run("backup --identity 2+3 --out backup")
	s.run("restore --data restored --identity 1+2 backup")
	s.run("check --data restored --identity 2+3")
}

func TestAnIdentityBehindAPluginWithEscrow(t *testing.T) {
	s, _ := siteWithPlugin(t)
	s.write("stub.key", []byte(plugin.EncodeIdentity("token", []byte("slot 1"))))

	s.run("init --identity stub.key --escrow " + s.run("keygen --out escrow.key"))
	s.run("generate --identity stub.key --count 10")
	s.run("backup --identity stub.key --out backup")

	s.env = append(s.env, "HARDWARE=lost")
	s.fails("check --identity stub.key", "keyring")
	s.run("restore --data restored --identity escrow.key backup")
	s.run("rekey --identity escrow.key --new-identity new.key")
	s.run("check --identity new.key")
	s.run("check --identity escrow.key")
}

// age's own test plugin is like those for a TPM or a Secure Enclave: it can't
// seal to its identity, and its recipient is of the age1tag1… kind.
func TestARealPluginThatOnlyOpens(t *testing.T) {
	const recipient = "age1tag1qwe0kafsjrar4txm6heqnhpfuggzr0gvznz7fvygxrlq90u5mq2pysxtw6h"
	s := &site{t: t, dir: t.TempDir()}
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", s.dir, "filippo.io/age/tag/internal/age-plugin-tagtest").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	s.env = []string{"PROVISIONER_DATA=vault", "PROVISIONER_IDENTITY=chip.key", "PATH=" + s.dir + string(filepath.ListSeparator) + os.Getenv("PATH")}
	identity := plugin.EncodeIdentity("tagtest", nil)

	s.write("chip.key", []byte(identity))
	s.fails("init", "# Recipient: age1")
	s.write("chip.key", []byte("# Created: today\n# Recipient: "+recipient+"\n\n"+identity+"\n"))
	s.run("init --escrow " + recipient)
	s.write("line.token", []byte(s.run("access add line --role station --recipient "+recipient)))
	srv := s.serve("--pool 10")
	if csv := s.run("pull --count 3 --request-id 1 --out - --signer vault/signer.pub" + srv.as("line")); strings.Count(csv, "\n") != 3 {
		t.Errorf("got %d lines", strings.Count(csv, "\n")+1)
	}
}
