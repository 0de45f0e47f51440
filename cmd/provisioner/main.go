// Command provisioner draws, vets, stores and issues keys for RFID tags.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/auditchain"
	"provisioner/perm"
)

func main() { os.Exit(run()) }

// failure marks a negative result, such as a rejected key or a failed
// verification. It gives exit status 1, and any other error gives 2.
type failure struct{ error }

// errRejected is a failure whose details the command has printed already.
var errRejected = failure{errors.New("keys were rejected")}

// errNotDone is any other error whose details the command has printed already.
var errNotDone = errors.New("not done")

// run executes the command line, and returns the exit status.
func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills at once

	err := newRoot().ExecuteContext(ctx)
	if waiting, waits := errors.AsType[*schema.Waiting](err); waits {
		err = announce(waiting)
	}
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errRejected):
		return 1
	case errors.Is(err, errNotDone):
	case ctx.Err() != nil && !errors.Is(err, errPartial):
		say("provisioner: interrupted")
	default:
		say("provisioner: %v", err)
		if _, failed := errors.AsType[failure](err); failed || errors.Is(err, batch.ErrVerification) || errors.Is(err, auditchain.ErrBroken) {
			return 1
		}
	}
	return 2
}

func newRoot() *cobra.Command {
	var kernel string
	root := &cobra.Command{
		Use:   "provisioner",
		Short: "Draw, vet, store and issue keys for RFID tags",
		Long: `Provisioner draws keys for RFID tags, rejects weak ones, keeps the rest encrypted,
and hands each to one programming station, once.

Flags can also be set by a variable: --token-file by PROVISIONER_TOKEN_FILE.
Exit status: 0 fine; 1 keys were rejected, or a verification failed; 2 an error.`,
		Example: `  provisioner vet keys.csv
  provisioner init --data vault && provisioner serve --data vault`,
		SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmp.Or(refuseRepeats(cmd.Flags(), os.Args[1:]), readEnvironment(cmd.Flags())); err != nil {
				return err
			}
			return perm.UseKernel(kernel)
		},
	}
	root.PersistentFlags().StringVar(&kernel, "kernel", "auto", "the cycle test's `kernel`: auto, avx512, avx2 or portable")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see `%s --help`", err, cmd.CommandPath())
	})

	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
		}
		root.AddCommand(commands...)
	}
	// These are the manual's five readers, in the README's order.
	group("For the buyer (docs/buyer.md)", vetCommand(), policyCommand())
	group("For the line's engineer (docs/line.md)", keygenCommand(), stationCommand(), pullCommand(), reportCommand(), batchesCommand(), handBackCommand())
	group("For the reader system's developer (docs/readers.md; also keygen, tag verify, master export)", exportCommand(), traceCommand(), studyCommand())
	group("For the auditor (docs/auditor.md; also access list)", statsCommand(), deliveriesCommand(), tagCommand(), auditCommand())
	group("For the admin (docs/admin.md)", initCommand(), serveCommand(), profileCommand(), masterCommand(), accessCommand(), approvalsCommand(),
		importCommand(), generateCommand(), blocklistCommand(), revokeCommand(), correctCommand(), backupCommand(), archiveCommand(), checkCommand(),
		restoreCommand(), recoverCommand(), reconcileCommand(), resumeCommand(), signerCommand(), rekeyCommand(), migrateCommand())
	root.AddCommand(versionCommand(), manualCommand())

	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Example = "  source <(provisioner completion bash)"
	}
	return root
}
