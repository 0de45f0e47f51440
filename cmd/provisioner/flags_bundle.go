package main

import (
	"errors"
	"fmt"
	"os"

	"aead.dev/minisign"
	"filippo.io/age"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"provisioner/internal/sealing/bundle"
	"provisioner/internal/sealing/handover"
)

const (
	bundleVariable = "PROVISIONER_BUNDLE"
	// asBundle names the bundle to connect with, in a command whose --bundle is its output.
	asBundle = "as-bundle"
)

// bundleFlag holds the flag that names a caller's bundle and, once that is read, its content.
type bundleFlag struct {
	file string
	// identities returns what --identity names, if anything.
	identities func() ([]age.Identity, error)
	content    *bundle.Bundle
}

func (b *bundleFlag) addFlag(cmd *cobra.Command) {
	name, usage := "bundle", "the `file` from access add --bundle, in place of --server, --token-file, --signer and --ca"
	if cmd.Flags().Lookup(name) != nil {
		name, usage = asBundle, "your own bundle `file`, to reach the server with; "+bundleVariable+" sets this flag"
	}
	cmd.Flags().StringVar(&b.file, name, "", usage)
}

// read returns the bundle, which is empty if none was named. It needs no server.
func (b *bundleFlag) read() (bundle.Bundle, error) {
	if b.file == "" {
		return bundle.Bundle{}, nil
	} else if b.content != nil {
		return *b.content, nil
	}
	data, err := readSmall(b.file)
	if err != nil {
		return bundle.Bundle{}, err
	}
	content, err := bundle.Decode(data, b.openers)
	if err != nil {
		return content, fmt.Errorf("bundle %s: %w", b.file, err)
	}
	b.content = &content
	return content, nil
}

func (b *bundleFlag) openers() (ids []age.Identity, err error) {
	if b.identities != nil {
		ids, err = b.identities()
	}
	if err == nil && len(ids) == 0 {
		err = errors.New("it is sealed: name this caller's identity with --identity")
	}
	return ids, err
}

// pin is the signer that a caller trusts, and a function for [client.Client.HandedOver]
// that saves a later one.
type pin struct {
	signer minisign.PublicKey
	save   func(from, to minisign.PublicKey)
}

// pin returns the signer in signerFile or, if that is "", the bundle's. It needs no server.
func (b *bundleFlag) pin(signerFile string) (pin, error) {
	if signerFile != "" {
		signer, err := readSigner(signerFile)
		return pin{signer, savePin(signerFile)}, err
	} else if b.file == "" {
		return pin{}, errors.New("give --signer, a copy of the vault's signer.pub, or --bundle")
	}
	content, err := b.read()
	if err != nil {
		return pin{}, err
	} else if b.file == "-" {
		return pin{content.Signer, func(from, _ minisign.PublicKey) {
			say("warning: signer %s has handed over, but a bundle from standard input goes on trusting it: give --signer too", handover.ID(from))
		}}, nil
	}
	kept := content.Pin(b.file)
	signer, err := kept.Signer()
	return pin{signer, movePin(kept.Path, kept.Move)}, err
}

// variablesBesideBundle returns the variables to read in place of the usual ones, by
// flag; "" means none. A variable is easily forgotten, so it must not pair a bundle's
// token with another server, nor a bundle's server with another token.
func variablesBesideBundle(flags *pflag.FlagSet) (map[string]string, error) {
	name := "bundle"
	if flags.Lookup(asBundle) != nil {
		name = asBundle
	}
	switch {
	case flags.Lookup(name) == nil:
		return nil, nil
	case flags.Changed(name) && flags.Lookup(name).Value.String() != "":
		return map[string]string{"server": "", "token-file": "", "ca": ""}, nil
	case flags.Changed(name), os.Getenv(bundleVariable) == "", flags.Changed("data"), flags.Changed("server") && flags.Changed("token-file"):
		return map[string]string{name: ""}, nil
	case flags.Changed("server"):
		return nil, fmt.Errorf("--server would get the token of %s: if you mean that, name the bundle with --%s; if not, give --token-file", bundleVariable, name)
	}
	for _, other := range []string{"PROVISIONER_SERVER", "PROVISIONER_TOKEN_FILE"} {
		if os.Getenv(other) != "" {
			return nil, fmt.Errorf("%s and %s are both set, so a token could go to the wrong server: unset one", bundleVariable, other)
		}
	}
	return map[string]string{name: bundleVariable}, nil
}
