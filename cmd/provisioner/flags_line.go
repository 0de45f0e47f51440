package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"provisioner/internal/chip/ntag424"
	"provisioner/internal/output/stationtext"
	"provisioner/internal/safetext"
	"provisioner/internal/station"
	"provisioner/internal/station/encoder"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

// lineFlags holds the flags of the commands that work on tags.
type lineFlags struct {
	station.Station
	access         receiver
	journal        string
	driver, reader string
	relay          string
	simulate       bool
	offline        bool
	tagTimeout     time.Duration
	format         *choice
}

func (l *lineFlags) addFlags(cmd *cobra.Command, count, maxFailures int) {
	l.access.addKeyFlags(cmd)
	addJournalFlag(cmd, &l.journal)
	f := cmd.Flags()
	f.StringVar(&l.driver, "driver", "", "a shell `command` that works the encoder")
	f.StringVar(&l.reader, "reader", "", "any part of the `name` of a PC/SC reader")
	f.StringVar(&l.relay, "relay", "", "a shell `command` that passes the station's commands to an NTAG 424 DNA, and its answers back")
	f.IntVar(&l.Count, "count", count, "stop after this many good `tags`; 0 for no limit")
	f.IntVar(&l.MaxFailures, "max-failures", maxFailures, "stop when this many `tags` fail in a row")
	f.DurationVar(&l.tagTimeout, "tag-timeout", 30*time.Second, "how long a driver may take for one tag, or a reader or a relay for one command")
	f.Lookup("retry-for").Usage = "how long to wait for the server once the stock is gone, and for the last receipts"
	f.BoolVar(&l.offline, "offline", false, "ask no server: work from the lots that station load took in, and trust this disk after a reboot")
	onlyExplicit(cmd, "offline")
	l.format = choiceFlag(cmd, "format", "the format of each tag's line", "text", "json")
}

func addJournalFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "journal", "", "the `folder` where this station, and no other, keeps its stock and its tags")
	require(cmd, "journal")
}

// checkRun checks the flags that only `station run` has.
func (l *lineFlags) checkRun() error {
	switch {
	case l.Stock < 1 || l.Stock > vault.MaxBatch:
		return fmt.Errorf("--stock must be from 1 to %d", vault.MaxBatch)
	case l.reader != "" && l.Kind.Profile == "":
		return needsProfile("--reader")
	case l.relay != "" && l.Kind.Profile == "":
		return needsProfile("--relay")
	}
	return checkKind(&l.Kind)
}

func addKindFlags(cmd *cobra.Command, kind *journal.Kind) {
	cmd.Flags().StringVar(&kind.Profile, "profile", "", "the `name` of the tags' profile; without it, each tag gets one key")
	cmd.Flags().StringVar(&kind.Source, "source", "", "draw the keys that were imported under this `name`, and not generated ones")
}

// checkKind checks names that go into the journal before the vault has seen them.
func checkKind(kind *journal.Kind) error {
	if kind.Source == vault.Generated {
		kind.Source = ""
	}
	for _, name := range []string{kind.Profile, kind.Source} {
		if err := safetext.CheckName("the name of a profile or a source", name); name != "" && err != nil {
			return err
		}
	}
	return nil
}

func needsProfile(flag string) error {
	return fmt.Errorf("%s programs the %s, and needs a --profile that was added with --chip %s", flag, encoder.ReaderChip.Title, encoder.ReaderChip.Name)
}

// work sets a station up, and has it do one of its two jobs. done names that job's
// success.
func (l *lineFlags) work(ctx context.Context, job func(station.Station, context.Context) (station.Totals, error), done station.Result) (err error) {
	if l.Count < 0 || l.MaxFailures < 1 || l.tagTimeout <= 0 {
		return errors.New("--count can't be negative, and --max-failures and --tag-timeout must be above 0")
	}
	s := l.Station
	s.Patience, s.Report, s.Warn = l.access.retryFor, l.printLine, sayWarning
	end, err := connectStation(ctx, &s, l.journal, &l.access, l.offline)
	if err != nil {
		return err
	}
	defer end()
	s.Encoder, err = l.openEncoder()
	if err != nil {
		return err
	}

	totals, err := job(s, ctx)
	if err == nil || totals.Done+totals.Failed > 0 {
		say("%s", stationtext.Totals(totals, done))
	}
	if l.offline && totals.Unsent > 0 {
		say("%s to carry to the vault: provisioner station receipts", safetext.Plural(totals.Unsent, "receipt"))
	}
	if err != nil && ctx.Err() != nil {
		say("provisioner: %v", err) // main says no more than "interrupted"
	} else if errors.Is(err, station.ErrFailures) {
		return failure{err}
	}
	return err
}

func (l *lineFlags) openEncoder() (encoder.Encoder, error) {
	switch {
	case l.driver != "":
		return encoder.StartDriver(l.driver, l.tagTimeout, func(line string) { say("driver: %s", line) })
	case l.relay != "":
		warnOfNTAGs("--relay")
		return encoder.StartRelay(l.relay, ntag424.NXP(), l.tagTimeout, func(line string) { say("relay: %s", line) })
	case l.simulate:
		say("warning: these tags are simulated, but their keys are real, and the vault records them as programmed.")
		if l.Count == 0 {
			return encoder.Simulate(time.Second / 10) // or it would drain the vault
		}
		return encoder.Simulate(0)
	case l.reader == "":
		return nil, errors.New("--driver, --relay or --reader is empty: give a command, or a part of a reader's name")
	}
	e, names, err := encoder.OpenReader(l.reader, l.tagTimeout)
	if err == nil {
		warnOfNTAGs("--reader")
		say("Waiting for tags on %s.", strings.Join(names, " and "))
	}
	return e, err
}

func warnOfNTAGs(flag string) {
	say("warning: %s has been tested with NXP's examples and software tags, but with no physical tag. Try a few that you can spare first.\n"+
		"warning: whoever overhears a tag's first programming learns its keys. Keep other antennas away from the line.", flag)
}

func (l *lineFlags) printLine(line station.Line) error {
	if l.format.value == "json" {
		enc := json.NewEncoder(os.Stdout)
		enc.SetEscapeHTML(false) // so that a URL can be copied
		return enc.Encode(line)
	}
	return printLine(stationtext.Line(line, wantsColour()))
}

// wantsColour follows no-color.org. Of Windows' consoles, only Windows Terminal
// shows colour without being asked to.
func wantsColour() bool {
	able := runtime.GOOS != "windows" || cmp.Or(os.Getenv("WT_SESSION"), os.Getenv("TERM")) != ""
	return able && term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
