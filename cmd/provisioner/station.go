package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/chip/pcsc"
	"provisioner/internal/output/stationtext"
	"provisioner/internal/output/table"
	"provisioner/internal/station"
	"provisioner/internal/station/journal"
)

const stationExample = `--server https://keys.example:8420 --token-file line-1.token \
      --identity station.key --signer signer.pub --journal journal`

func stationCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "station", Short: "Program tags",
		Example: "  provisioner station run " + stationExample + " --driver ./encoder.py",
	}, stationRun(), stationReaders(), stationStatus(), stationReset(), stationOrder(), stationLoad(), stationReceipts())
}

func stationRun() *cobra.Command {
	var line lineFlags
	var list tagList
	cmd := &cobra.Command{
		Use:   "run --journal DIR --driver COMMAND | --reader NAME | --relay COMMAND | --simulate",
		Short: "Give each tag that comes its keys",
		Long: `Run keeps a stock of sealed keys, gives each tag one row of them, and sends the
receipts. While the server is away it works on until the stock is gone. A line
without a network runs with --offline: see "station order".

A tag is bound to its keys in the journal before any is written. After a tear, a
kill or a power cut, present the tag again, and it is finished with the same keys.

A driver is any program that works an encoder, and speaks JSON Lines:

  driver   {"event":"tag","tag_id":"04A20F1A2B3C80"}
  station  {"key_id":"...","keys":{"key":"..."}}     or {"refused":"why"}
  driver   {"event":"programmed"}                    or "spoiled", or "torn"

--reader programs the NTAG 424 DNA through pcscd. It has not been tried on a
physical tag. Whoever overhears a tag's first programming learns its keys.
--relay does the same through a program that only passes commands: see docs/line.md.

Ctrl-C finishes the tag at hand, and sends the receipts. The exit status is 1 if
a run of failures stopped the line.`,
		Example: "  provisioner station run " + stationExample + " --driver ./encoder.py\n" +
			"  provisioner station run " + stationExample + " --profile label --reader ACR1252",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmp.Or(line.checkRun(), list.read()); err != nil {
				return err
			}
			line.Tags = list.ids
			return line.work(cmd.Context(), station.Station.Program, station.Programmed)
		},
	}
	line.addFlags(cmd, 0, 10)
	f := cmd.Flags()
	f.BoolVar(&line.simulate, "simulate", false, "program software tags, which the vault records like real ones")
	addKindFlags(cmd, &line.Kind)
	list.addFlag(cmd, "tags whose keys to fetch at the start, in place of a stock")
	f.IntVar(&line.Stock, "stock", 1000, "keep keys for up to this many `tags`, and refill when half are gone")
	f.BoolVar(&line.Resend, "resend", false, "send every tag's receipt again")
	onlyExplicit(cmd, "simulate", "resend")
	cmd.MarkFlagsOneRequired("driver", "reader", "simulate", "relay")
	cmd.MarkFlagsMutuallyExclusive("driver", "reader", "simulate", "relay")
	return cmd
}

func stationReset() *cobra.Command {
	var line lineFlags
	cmd := &cobra.Command{
		Use:   "reset --journal DIR --reader NAME | --relay COMMAND | --driver COMMAND",
		Short: "Put a tag of this journal back to its factory state",
		Long: `Reset waits for a tag that this journal gave keys to, revokes those keys, and puts
the factory's back. The readers hear of it with their next export. The tag can
then be programmed again, with new keys. If it is torn, reset it again.

A driver gets {"key_id":"...","reset":{"key":"..."}} with the keys to remove, and
answers {"event":"reset"}, or "spoiled", or "torn".`,
		Example: "  provisioner station reset " + stationExample + " --reader ACR1252",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A mistyped folder must not become a new journal.
			if err := journal.MustExist(line.journal); err != nil {
				return err
			}
			return line.work(cmd.Context(), station.Station.Reset, station.WasReset)
		},
	}
	line.addFlags(cmd, 1, 1)
	cmd.Flags().StringVar(&line.Kind.Profile, "profile", "", "reset only tags of the profile with this `name`")
	cmd.Flags().Lookup("count").Usage = "stop after resetting this many `tags`; 0 for no limit"
	cmd.Flags().Lookup("retry-for").Usage = "how long to wait for the server to hear of the revocations"
	// A line's PROVISIONER_COUNT must not decide how many tags are wiped.
	onlyExplicit(cmd, "count")
	cmd.MarkFlagsOneRequired("driver", "reader", "relay")
	cmd.MarkFlagsMutuallyExclusive("driver", "reader", "relay")
	return cmd
}

func stationReaders() *cobra.Command {
	cmd := &cobra.Command{Use: "readers", Short: "List the PC/SC readers", Example: "  provisioner station readers", Args: cobra.NoArgs}
	format := formatFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		daemon, err := pcsc.Dial(10 * time.Second)
		if err != nil {
			return err
		}
		defer daemon.Close()
		readers, err := daemon.Readers()
		if err == nil && len(readers) == 0 {
			say("%s.", pcsc.NoReaders)
			return nil
		}
		return printList(format.value, func(yield func([]pcsc.Reader, error) bool) { yield(readers, err) }, tabulateReaders)
	}
	return cmd
}

func tabulateReaders(readers []pcsc.Reader) table.Table {
	t := table.New("name", "has_tag")
	for _, r := range readers {
		has := "no"
		if r.HasCard {
			has = "yes"
		}
		t.Rows = append(t.Rows, []table.Cell{table.Text(r.Name), table.Text(has)})
	}
	return t
}

func stationStatus() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use: "status --journal DIR", Short: "Show a journal's stock, unfinished tags and unsent receipts",
		Long:    "Status needs no server and no identity, and works while the station runs.",
		Example: "  provisioner station status --journal journal", Args: cobra.NoArgs,
	}
	addJournalFlag(cmd, &dir)
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	cmd.RunE = func(*cobra.Command, []string) error {
		s, err := journal.ReadStatus(dir)
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(s)
		}
		_, err = fmt.Print(stationtext.Status(s))
		return err
	}
	return cmd
}
