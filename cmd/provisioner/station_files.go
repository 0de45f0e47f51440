package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/station"
	"provisioner/internal/station/carry"
	"provisioner/internal/station/journal"
	"provisioner/internal/storage/safefile"
	"provisioner/vault"
)

func stationOrder() *cobra.Command {
	var dir, identityFile, out string
	var kind journal.Kind
	var count int
	var list tagList
	var secret passphrase
	cmd := &cobra.Command{
		Use:   "order --journal DIR --identity FILE --count N | --tags FILE --out ORDER",
		Short: "Write an order for keys, on a line without a network",
		Long: `Order writes a file for someone to carry to a machine that reaches the vault.
There, "provisioner pull --order" fetches the lot, and "station load" takes it in
here. The order holds no secret, and only this journal can load its lot.`,
		Example: "  provisioner station order --journal journal --identity station.key --profile label --count 5000 --out monday.order",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if err := list.read(); err != nil {
				return err
			} else if list.ids == nil && (count < 1 || count > vault.MaxBatch) {
				return fmt.Errorf("--count must be from 1 to %d, unless --tags names the tags", vault.MaxBatch)
			} else if err := cmp.Or(checkKind(&kind), checkNew(out)); err != nil {
				return err
			}
			id, err := secret.readIdentity(identityFile)
			if err != nil {
				return err
			}
			j, dropped, err := journal.Open(dir, "")
			if err != nil {
				return err
			}
			defer j.Close()
			warnOfDropped(j, dropped)
			o, err := station.Counter{Journal: j}.Order(kind, count, identity.Portable(id.Recipient), list.ids...)
			if err == nil {
				err = saveCarried(out)(carry.Encode(o))
			}
			if err == nil {
				say("Ordered keys for %s. Carry %s out, and run there: provisioner pull --order %[2]s --out LOT.age", safetext.Plural(o.Count, "tag"), out)
			}
			return err
		},
	}
	addJournalFlag(cmd, &dir)
	addKindFlags(cmd, &kind)
	secret.addFlag(cmd, opensIdentity)
	cmd.Flags().StringVar(&identityFile, "identity", "", "this station's age identity `file`")
	cmd.Flags().IntVar(&count, "count", 0, "how many `tags` to order keys for; up to 100000")
	cmd.Flags().StringVar(&out, "out", "", "the `file` to write")
	list.addFlag(cmd, "the tags to order keys for, in place of --count")
	require(cmd, "identity", "out")
	return cmd
}

func stationLoad() *cobra.Command {
	var dir string
	var r receiver
	cmd := &cobra.Command{
		Use:   "load --journal DIR --identity FILE --signer FILE LOT.age",
		Short: "Take a carried lot into the stock",
		Long: `Load verifies a lot, and adds its keys to the stock if this journal ordered them.
It is safe to load a lot again, and lots in any order.

A lot also says what the vault knows: revoked stock is dropped, and receipts that
are on record are no longer carried.`,
		Example: "  provisioner station load --journal journal --identity station.key --signer signer.pub monday.age",
		Args:    takes("one lot, as `provisioner pull --order` wrote it", 1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			keys, savePin, err := r.readKeys()
			if err := cmp.Or(err, journal.MustExist(dir)); err != nil {
				return err
			}
			file, err := readCarried(args[0])
			if err != nil {
				return err
			}
			lot, err := station.VerifyLot(file, keys)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			j, dropped, err := lot.OpenJournal(dir)
			if err != nil {
				return err
			}
			defer j.Close()
			if warnOfDropped(j, dropped); !lot.Signer.Equal(keys.Signer) {
				savePin(keys.Signer, lot.Signer)
			}
			added, repeated, err := station.Counter{Journal: j, Identities: keys.Identities, Warn: sayWarning}.Load(lot)
			switch {
			case err != nil:
				return fmt.Errorf("%s: %w", args[0], err)
			case repeated:
				say("Batch %s was loaded already, so no keys were added.", lot.Manifest.ID)
			case added == 0:
				return failure{fmt.Errorf("no row of batch %s may be used: write a new order", lot.Manifest.ID)}
			default:
				say("Loaded batch %s: keys for %s.", lot.Manifest.ID, safetext.Plural(added, "tag"))
			}
			return j.Publish()
		},
	}
	addJournalFlag(cmd, &dir)
	r.addOfflineFlags(cmd)
	return cmd
}

func stationReceipts() *cobra.Command {
	var dir string
	var all bool
	var r receiver
	cmd := &cobra.Command{
		Use:   "receipts --journal DIR --identity FILE [--out FILE]",
		Short: "Write the receipts to a file to carry, or send them, without drawing keys",
		Long: `With --out, receipts writes a file for "provisioner report" on a machine that
reaches the vault. It has every receipt that no lot has shown to be on record, so
a file that is lost, late or sent twice does no harm. It shows no key.

Without --out, it sends the receipts to the server.`,
		Example: "  provisioner station receipts --journal journal --identity station.key --out monday.receipts\n" +
			"  provisioner station receipts " + stationExample,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch err := journal.MustExist(dir); {
			case err != nil:
				return err
			case r.out != "":
				return writeReceipts(dir, &r, all)
			case !r.named():
				return errors.New("give --out for a file to carry, or name the server with --bundle or --server")
			}
			return sendReceipts(cmd.Context(), dir, &r, all)
		},
	}
	addJournalFlag(cmd, &dir)
	r.addKeyFlags(cmd)
	cmd.Flags().StringVar(&r.out, "out", "", "the `file` to write")
	cmd.Flags().BoolVar(&all, "resend", false, "every receipt and batch that the journal has, for a vault that was restored")
	onlyExplicit(cmd, "resend")
	return cmd
}

func writeReceipts(dir string, r *receiver, all bool) error {
	identities, err := r.bundle.identities()
	if err := cmp.Or(err, checkNew(r.out)); err != nil {
		return err
	}
	j, dropped, err := journal.Open(dir, "")
	if err != nil {
		return err
	}
	defer j.Close()
	warnOfDropped(j, dropped)
	report, err := station.Counter{Journal: j, Identities: identities, Warn: sayWarning}.Report(all)
	if err == nil {
		err = saveCarried(r.out)(carry.Encode(report))
	}
	if err == nil {
		say("Wrote %s. Carry %s out, and run there: provisioner report %[2]s", safetext.Plural(len(report.Receipts), "receipt"), r.out)
	}
	return err
}

func sendReceipts(ctx context.Context, dir string, r *receiver, all bool) error {
	s := station.Station{Resend: all, Patience: r.retryFor, MaxFailures: 1, Warn: sayWarning}
	end, err := connectStation(ctx, &s, dir, r, false)
	if err != nil {
		return err
	}
	defer end()
	if err := s.SendReceipts(ctx); err != nil {
		return err
	} else if refused, err := s.Journal.HasRefused(); refused || err != nil {
		return cmp.Or(err, error(failure{errors.New("the vault refused some receipts: `provisioner station status` lists them")}))
	}
	say("No receipt is left to send.")
	return nil
}

// connectStation gives a station its identity, its journal and, unless it is offline, its vault.
func connectStation(ctx context.Context, s *station.Station, dir string, r *receiver, offline bool) (end func(), err error) {
	var dropped int
	var c *client.Client
	if offline {
		if s.Receiver, _, err = r.readKeys(); err == nil {
			s.Journal, dropped, err = station.OpenOffline(dir, s.Receiver)
		}
	} else if c, s.Receiver, err = r.connect(); err == nil {
		s.Journal, dropped, err = station.OpenJournal(ctx, dir, c, s.Receiver)
	}
	if err != nil {
		return nil, err
	}
	s.Vault = c
	warnOfDropped(s.Journal, dropped)
	return func() {
		if _ = s.Journal.Close(); c != nil { // every change is on disk already
			c.Close()
		}
	}, nil
}

func sayWarning(text string) { say("warning: %s.", text) }

func warnOfDropped(j *journal.Journal, dropped int) {
	if dropped > 0 {
		say("warning: this journal was copied or put back, so its stock of %s may be in tags already, and was dropped.", safetext.Plural(dropped, "row"))
	}
	if err := j.Forgetful(); err != nil {
		say("warning: the journal has no mark in memory, so it would not notice that its volume was put back: %v.", err)
	}
	if n := j.Distrusted(); n > 0 {
		say("warning: the stock of %s was dropped, because its signer was stolen or lost, and so it could be forged.", safetext.Plural(n, "row"))
	}
}

// saveCarried returns a function that takes the results of encoding a file.
func saveCarried(path string) func([]byte, error) error {
	return func(data []byte, err error) error {
		if err != nil {
			return err
		} else if len(data) > carry.MaxSize {
			return fmt.Errorf("%s would be over 1 GiB: load a new lot first, so that what is on record is left out", path)
		}
		return safefile.Create(path, safefile.Bytes(data))
	}
}

func readCarried(path string) ([]byte, error) {
	f, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return readAtMost(f, path)
}

func readAtMost(r io.Reader, path string) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, carry.MaxSize+1))
	if len(data) > carry.MaxSize {
		return nil, fmt.Errorf("%s is over 1 GiB, so it is no file that a line wrote or can load", path)
	}
	return data, err
}
