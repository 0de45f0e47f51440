package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/bundle"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/safefile"
)

// tokenOutput holds the flags of a command that makes a token, and either prints it or
// writes it into a bundle.
type tokenOutput struct {
	at            target
	file, url, ca string
}

// command is [target.command], with the flags for writing a bundle.
func (o *tokenOutput) command(cmd *cobra.Command, do action) *cobra.Command {
	f := cmd.Flags()
	f.StringVar(&o.file, "bundle", "", "write the token, the address, the signer and the certificates to this new `file`, and print no token")
	f.StringVar(&o.url, "url", "", "with --bundle: the `URL` at which the caller reaches the server (default the one that you use)")
	f.StringVar(&o.ca, "bundle-ca", "", "with --bundle: a PEM `file` with the certificates that the caller is to trust (default those of --ca, or of your own bundle)")
	onlyExplicit(cmd, "bundle", "url", "bundle-ca")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if o.file == "" && (f.Changed("bundle") || o.url != "" || o.ca != "") {
			return errors.New("name the bundle to write with --bundle FILE")
		} else if o.file == "" {
			return nil
		}
		return o.checkFile()
	}
	return o.at.command(cmd, do)
}

func (o *tokenOutput) checkFile() error {
	switch _, err := os.Lstat(o.file); {
	case o.file == "-":
		return errors.New("a bundle is not printed: give --bundle the name of a new file")
	case err == nil:
		return fmt.Errorf("%s exists, and is never overwritten: here --bundle names the file to write, and --%s the one to connect with", o.file, asBundle)
	case !errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("can't write %s: %w", o.file, errors.Unwrap(err))
	}
	return checkFolder(o.file)
}

// issue makes the request for a token. A bundle is sealed to recipient, unless that is "".
func (o *tokenOutput) issue(ctx context.Context, c *client.Client, r client.Request, recipient string) error {
	if o.file == "" {
		return printToken(ctx, c, r)
	}
	// The vault shows a token once, so do all that can fail before asking for it.
	b, err := o.withoutToken(ctx, c)
	if err != nil {
		return err
	}
	var to age.Recipient
	if recipient != "" {
		if to, err = identity.ParseRecipient(recipient); err != nil {
			return err
		}
	}
	trial, err := b.Encode(to)
	if err != nil {
		return err
	}
	if err := safefile.Probe(o.file, int64(len(trial))); err != nil {
		return fmt.Errorf("no token was made: %w", err)
	}

	answer, err := client.Call[schema.Token](ctx, c, r)
	waiting, waits := errors.AsType[*schema.Waiting](err)
	if waits {
		answer.Token, waiting.Token = waiting.Token, "" // so that announce doesn't print it
	} else if err != nil {
		return err
	}
	b.Token = bundle.Token(answer.Token)
	err = o.write(b, to)
	if waits {
		if err == nil {
			say("Keep it, since it is made once. It works after approval.")
		}
		return errors.Join(err, announce(waiting))
	}
	return err
}

// withoutToken returns the other parts of the bundle.
func (o *tokenOutput) withoutToken(ctx context.Context, c *client.Client) (b bundle.Bundle, err error) {
	own, err := o.at.bundle.read()
	if err != nil {
		return b, err
	}
	if b.URL = cmp.Or(o.url, o.at.url, own.URL); b.URL == "" {
		return b, errors.New("--bundle needs --url, the address at which the caller reaches the server")
	} else if err := o.at.checkURL("--url", b.URL); err != nil {
		return b, err
	}
	if b.Certificates, err = trustedCertificates(cmp.Or(o.ca, o.at.ca), own); err != nil {
		return b, err
	}
	b.Signer, err = presentSigner(ctx, c)
	return b, err
}

// write saves a bundle. If that fails after all, it prints the token, which would
// otherwise be lost.
func (o *tokenOutput) write(b bundle.Bundle, to age.Recipient) error {
	data, err := b.Encode(to)
	if err == nil {
		err = safefile.Create(o.file, safefile.Bytes(data))
	}
	if err != nil {
		return errors.Join(fmt.Errorf("%w. The token was made, and goes to standard output instead: use it with --token-file, "+
			"or replace it with `provisioner access rotate --bundle`", err), printLine(b.Token.Reveal()))
	}
	protection := "It is not sealed: whoever reads it has the token."
	if to != nil {
		protection = "It is sealed to the caller's recipient."
	}
	say("Wrote %s, for %s and signer %s. %s", o.file, b.URL, handover.ID(b.Signer), protection)
	return nil
}
