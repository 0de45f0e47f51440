package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"provisioner/internal/testbed"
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
	return p.Main()
}

func TestAnIdentityBehindAPluginWithEscrow(t *testing.T) {
	s := &site{t: t, dir: t.TempDir()}
	self, err := os.Executable()
	testbed.Must(t, err)
	testbed.Must(t, os.Symlink(self, s.path(pluginName)))
	hardware, _ := age.GenerateX25519Identity()
	s.env = []string{"PROVISIONER_DATA=vault", "HARDWARE=" + hardware.String(), "PATH=" + s.dir + string(filepath.ListSeparator) + os.Getenv("PATH")}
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
