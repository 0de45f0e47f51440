package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/url"
	"strings"
	"time"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/httpapi"
	"provisioner/internal/api/client"
	"provisioner/internal/api/transport"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/bundle"
	"provisioner/vault"
)

// remote holds the flags that name a server and authenticate the caller.
type remote struct {
	url, tokenFile            string
	ca, clientCert, clientKey string
	plainHTTP                 bool
	retryFor                  time.Duration
	bundle                    bundleFlag
}

func (r *remote) addFlags(cmd *cobra.Command) {
	f := cmd.Flags()
	r.bundle.addFlag(cmd)
	f.StringVar(&r.url, "server", "", "the server's `URL`")
	f.StringVar(&r.tokenFile, "token-file", "", "a `file` with the access token")
	f.StringVar(&r.ca, "ca", "", "a PEM `file` with the certificates to trust, in place of the system's")
	f.StringVar(&r.clientCert, "client-cert", "", "a PEM `file` with a TLS client certificate")
	f.StringVar(&r.clientKey, "client-key", "", "a PEM `file` with that certificate's private key")
	f.BoolVar(&r.plainHTTP, "allow-plain-http", false, "send the token unencrypted beyond this machine")
}

// addRetryFlags is addFlags for the commands of stations and readers. They always
// need a server, and retry while it is away.
func (r *remote) addRetryFlags(cmd *cobra.Command) {
	r.addFlags(cmd)
	cmd.Flags().DurationVar(&r.retryFor, "retry-for", time.Minute, "how long to repeat a request while the server is away or its pool is short")
}

// addIdentityFlags is for a command that needs an identity only to open its bundle.
func (r *remote) addIdentityFlags(cmd *cobra.Command) {
	var p passphrase
	file := cmd.Flags().String("identity", "", "the age identity `file` that opens a sealed --bundle")
	p.addFlag(cmd, opensIdentity)
	r.bundle.identities = func() ([]age.Identity, error) { return p.identitiesIn(*file) }
}

// named reports whether the flags name a server.
func (r *remote) named() bool { return r.url != "" || r.bundle.file != "" }

// client returns a client of the server. A flag wins over that part of the bundle.
func (r *remote) client() (*client.Client, error) {
	if !r.named() {
		return nil, errors.New("name the server with --bundle, or with --server and --token-file")
	}
	b, err := r.bundle.read()
	if err != nil {
		return nil, err
	}
	server, source := r.url, "--server"
	if server == "" {
		server, source = b.URL, "the bundle's address"
	}
	if err := r.checkURL(source, server); err != nil {
		return nil, err
	}
	token, err := r.token(b)
	if err != nil {
		return nil, err
	}
	config, err := r.tlsConfig(b)
	if err != nil {
		return nil, err
	}
	c := client.Remote(server, token, config)
	c.RetryFor, c.Retrying = r.retryFor, func(err error) { say("retrying for up to %s: %v", r.retryFor, err) }
	return c, nil
}

// checkURL fails unless a token may be sent to an address, which came from source.
func (r *remote) checkURL(source, address string) error {
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("%s must be a URL such as https://keys.example:8420", source)
	case u.Scheme == "http" && !transport.IsLoopback(u.Hostname()) && !r.plainHTTP:
		return errors.New("plain HTTP would show the token to the network: use https, or give --allow-plain-http")
	}
	return nil
}

func (r *remote) token(b bundle.Bundle) (string, error) {
	if r.tokenFile == "" && b.Token == "" {
		return "", errors.New("--server needs --token-file")
	} else if r.tokenFile == "" {
		return b.Token.Reveal(), nil
	}
	text, err := readSmall(r.tokenFile)
	if err != nil {
		return "", err
	}
	// Send nothing but a token. If the wrong file was named, it may hold an
	// identity.
	words := strings.Fields(string(text))
	if len(words) != 1 || !strings.HasPrefix(words[0], safetext.TokenPrefix) {
		return "", fmt.Errorf("%s doesn't hold a token: it should be the one line that `provisioner access add` printed", r.tokenFile)
	}
	return words[0], nil
}

// trustedCertificates returns the certificates in a PEM file or, if that is "", the bundle's.
func trustedCertificates(file string, b bundle.Bundle) (bundle.Certificates, error) {
	if file == "" {
		return b.Certificates, nil
	}
	text, err := readSmall(file)
	if err != nil {
		return nil, err
	}
	found := bundle.ParseCertificates(text)
	if len(found) == 0 {
		return nil, fmt.Errorf("%s holds no certificate: it should be a PEM file", file)
	}
	return found, nil
}

func (r *remote) tlsConfig(b bundle.Bundle) (*tls.Config, error) {
	trusted, err := trustedCertificates(r.ca, b)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: trusted.Pool()}
	if r.clientCert != "" || r.clientKey != "" {
		cert, err := tls.LoadX509KeyPair(r.clientCert, r.clientKey)
		if err != nil {
			return nil, fmt.Errorf("--client-cert and --client-key must name a certificate and its key: %w", err)
		}
		config.Certificates = []tls.Certificate{cert}
	}
	return config, nil
}

// target holds the flags of a command that works either on a local vault or
// through a server.
type target struct {
	local
	remote
}

func (t *target) addFlags(cmd *cobra.Command) {
	t.local.addFlags(cmd)
	t.remote.addFlags(cmd)
	t.bundle.identities = func() ([]age.Identity, error) {
		if t.more != nil {
			return t.more() // the command has an --identity of its own
		}
		return t.passphrase.identitiesIn(t.identityFile)
	}
}

// action is a command's work, as a client of the API.
type action func(ctx context.Context, c *client.Client, args []string) error

// command adds the flags for reaching a vault to cmd, and makes do its work.
func (t *target) command(cmd *cobra.Command, do action) *cobra.Command {
	t.addFlags(cmd)
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return t.run(cmd.Context(), args, do) }
	return cmd
}

// lockWait is how long a command waits for another that has the database open.
const lockWait = 10 * time.Second

// run calls do with a client of the API. The client uses the network if there is
// a --server or a --bundle, else the socket of a running local server, else a handler in this
// process. So each command has one code path for all three.
func (t *target) run(ctx context.Context, args []string, do action) error {
	use := func(c *client.Client) error {
		defer c.Close()
		return do(ctx, c, args)
	}
	if t.named() {
		c, err := t.client()
		if err != nil {
			return err
		}
		return use(c)
	} else if t.Dir == "" {
		return errors.New("name the vault with --data, or its server with --bundle, or with --server and --token-file")
	} else if err := t.checkFlags(); err != nil {
		return err
	}

	dial := func(ctx context.Context) (net.Conn, error) { return transport.DialSocket(ctx, t.Dir) }
	for deadline := time.Now().Add(lockWait); ; {
		if conn, err := dial(ctx); err == nil {
			_ = conn.Close()
			return use(client.Local(dial))
		}
		v, err := t.open(ctx)
		if errors.Is(err, vault.ErrLocked) && time.Now().Before(deadline) && ctx.Err() == nil {
			continue // no busy loop: each attempt waits 100 ms for the lock
		} else if err != nil {
			return err
		}
		pipe, served := transport.NewPipe(), make(chan error)
		serving, stop := context.WithCancel(ctx)
		go func() {
			served <- transport.Serve(serving, pipe, httpapi.New(v, httpapi.Options{}).Local(), log.New(io.Discard, "", 0))
		}()
		err = use(client.Local(pipe.Dial))
		stop()
		return errors.Join(err, <-served, v.Close())
	}
}
