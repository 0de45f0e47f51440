package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"provisioner/httpapi"
	"provisioner/internal/api/transport"
	"provisioner/internal/keypool"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault"
)

type serveOptions struct {
	local
	policy          policyFlags
	api             httpapi.Options
	listen          string
	tlsCert, tlsKey string
	plainHTTP       bool
	keepPool        bool
	logFormat       *choice
}

func serveCommand() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "serve --data FOLDER",
		Short: "Serve the API and the auditors' page, and keep the pool full",
		Example: `  provisioner serve --data vault
  provisioner serve --data vault --listen :8420 --tls-cert cert.pem --tls-key key.pem --pool 1000000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.serve(cmd.Context()) },
	}
	f := cmd.Flags()
	f.StringVar(&o.listen, "listen", "127.0.0.1:8420", "the `address` to listen on")
	f.IntVar(&o.api.PoolTarget, "pool", 100_000, "how many generated `keys` to keep available; 0 for no refill")
	f.BoolVar(&o.keepPool, "keep-pool", false, "issue the keys that earlier refills drew; after a snapshot is put back you must then run recover first")
	f.Float64Var(&o.api.RateLimit, "rate-limit", 200, "the `requests` a second for each caller; 0 for no limit")
	f.StringVar(&o.tlsCert, "tls-cert", "", "a PEM `file` with the server's certificate chain; a renewed one is picked up without a restart")
	f.StringVar(&o.tlsKey, "tls-key", "", "a PEM `file` with its private key")
	f.BoolVar(&o.plainHTTP, "allow-plain-http", false, "serve without TLS beyond this machine, as behind a proxy")
	o.logFormat = choiceFlag(cmd, "log-format", "the log's format", "text", "json")
	o.policy.addFlags(cmd)
	o.addFlags(cmd)
	return cmd
}

func (o *serveOptions) serve(ctx context.Context) error {
	policy, err := o.policy.policy()
	if err := cmp.Or(err, o.checkFlags()); err != nil {
		return err
	}
	if o.api.PoolTarget < 0 || o.api.RateLimit < 0 {
		return errors.New("--pool and --rate-limit can't be negative: 0 turns them off")
	}
	followMemoryCap()
	// With a live heap of a few megabytes, garbage would be collected every few
	// milliseconds. The ballast counts as live, and is never touched.
	defer runtime.KeepAlive(make([]byte, 16<<20))
	// Open the vault before the port, so that a second server on the same folder is
	// told that the vault is in use.
	v, err := o.open(ctx)
	if err != nil {
		return err
	}
	defer v.Close()
	if o.api.PoolTarget > 0 || o.policy.given() {
		if err := v.Require(policy); err != nil {
			return err
		}
	}
	o.warnIfBeside(o.identityPath(), *o.loaded)
	logger := logrus.New()
	logger.SetFormatter(&logrus.TextFormatter{FullTimestamp: true})
	if o.logFormat.value == "json" {
		logger.SetFormatter(&logrus.JSONFormatter{})
	}
	network, url, err := o.listener(logger)
	if err != nil {
		return err
	}
	defer network.Close()
	if o.api.PoolTarget > 0 {
		if err := v.BeginRefill(ctx, vault.Refill{Target: o.api.PoolTarget, KeepPool: o.keepPool}); err != nil {
			return err
		}
	}

	o.api.Log = logger
	api, errorLog := httpapi.New(v, o.api), log.New(warnings{logger}, "", 0)
	group, ctx := errgroup.WithContext(ctx)
	// The server locks a bbolt file, so admin commands must reach it through a
	// socket. With PostgreSQL they open the database themselves.
	if o.inBolt() {
		socket, err := transport.ListenSocket(o.Dir)
		if err != nil {
			return err
		}
		group.Go(func() error { return transport.Serve(ctx, socket, api.Local(), errorLog) })
	}
	group.Go(func() error { return transport.Serve(ctx, network, api, errorLog) })
	group.Go(func() error {
		watchVault(ctx, v, logger)
		return nil
	})
	if o.api.PoolTarget > 0 {
		group.Go(func() error {
			refiller := vault.Caller{Grant: vault.Grant{Name: permissions.Refill}}
			keypool.Filler{Vault: v, By: refiller, Policy: policy}.Refill(ctx, o.api.PoolTarget, logger)
			return nil
		})
	}
	logger.WithField("url", url).WithField("policy", policy.Name).WithField("pool", o.api.PoolTarget).WithField("kernel", perm.Kernel()).Info("serving")
	defer logger.Info("stopped")
	return group.Wait()
}

// watchVault reads the vault's status every second, and logs each new trouble.
// Reading the status also compares the database with this replica's high-water
// mark, so even an idle replica notices a rollback. It also keeps the folder's
// signer.pub up to date.
func watchVault(ctx context.Context, v *vault.Vault, logger *logrus.Logger) {
	var before []string
	for tick := time.Tick(time.Second); ; {
		looking, cancel := context.WithTimeout(ctx, 30*time.Second)
		status, err := v.Status(looking)
		now := troubles(status, cmp.Or(err, v.FollowSigner(looking)))
		cancel()
		for _, trouble := range now {
			if !slices.Contains(before, trouble) && ctx.Err() == nil {
				logger.Warn(safetext.Printable(trouble))
			}
		}
		before = now
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// troubles lists the conditions in a status that an operator should act on.
func troubles(status vault.Status, err error) (all []string) {
	for _, err := range []error{err, status.Hold, status.Withheld, status.Alarm} {
		if err != nil {
			all = append(all, err.Error())
		}
	}
	if status.RefillLimit > 0 {
		all = append(all, "the server was restarted twice in ten minutes, so for ten more it refills only what stations ask for: every refill takes room in the archive")
	}
	if status.BlindSpot != "" {
		all = append(all, status.BlindSpot)
	}
	passedOver := status.Keys.Available
	for _, s := range status.Sources {
		passedOver -= s.Available
	}
	if passedOver > 0 {
		all = append(all, safetext.Plural(passedOver, "generated key")+" passed only a weaker policy than this server's, and won't be issued by it: "+
			"serve with their --policy and --horizon to use them")
	}
	return all
}

// listener opens the network port, with TLS if there is a certificate, and
// returns its URL.
func (o *serveOptions) listener(logger *logrus.Logger) (l net.Listener, url string, err error) {
	address, err := net.ResolveTCPAddr("tcp", o.listen)
	if err != nil {
		return nil, "", fmt.Errorf("--listen must be an address such as 127.0.0.1:8420: %w", err)
	}
	var config *tls.Config
	if o.tlsCert != "" || o.tlsKey != "" {
		cert, err := transport.LoadCertificate(o.tlsCert, o.tlsKey, logger)
		if err != nil {
			return nil, "", fmt.Errorf("--tls-cert and --tls-key must name a certificate and its key: %w", err)
		}
		// Request a client certificate, but don't verify its chain. The API compares
		// its public key with the one in the caller's grant.
		config = &tls.Config{GetCertificate: cert.Get, ClientAuth: tls.RequestClientCert, MinVersion: tls.VersionTLS12}
	} else if !address.IP.IsLoopback() && !o.plainHTTP {
		return nil, "", errors.New("plain HTTP would show tokens to the network: give --tls-cert and --tls-key, or --allow-plain-http")
	}
	l, err = net.ListenTCP("tcp", address)
	if err != nil {
		return nil, "", fmt.Errorf("%w: choose another address with --listen", err)
	}
	if config == nil {
		return l, "http://" + l.Addr().String(), nil
	}
	return tls.NewListener(l, config), "https://" + l.Addr().String(), nil
}

// warnings passes net/http's own complaints to the log.
type warnings struct{ log *logrus.Logger }

func (w warnings) Write(line []byte) (int, error) {
	w.log.Warn(safetext.Printable(strings.TrimSpace(string(line))))
	return len(line), nil
}
