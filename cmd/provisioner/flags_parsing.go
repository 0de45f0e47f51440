package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// readEnvironment sets each flag that was not given from its PROVISIONER_*
// variable.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	// --data on the command line wins over PROVISIONER_SERVER.
	local := flags.Changed("data")
	instead, err := variablesBesideBundle(flags)
	if err != nil {
		return err
	}
	flags.VisitAll(func(f *pflag.Flag) {
		name := "PROVISIONER_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if other, ok := instead[f.Name]; ok {
			name = other
		}
		value := os.Getenv(name)
		if value == "" || f.Changed || f.Name == "help" || local && f.Name == "server" || f.Annotations[explicit] != nil {
			return
		}
		if flags.Set(f.Name, value) != nil {
			err = fmt.Errorf("%s is not a valid value of --%s (%s): correct or unset it", name, f.Name, f.Usage)
		}
	})
	return err
}

// refuseRepeats fails if a flag that takes one value is given two. The last would win
// in silence, and the first may be the file with the revocations.
func refuseRepeats(flags *pflag.FlagSet, args []string) (err error) {
	again := pflag.NewFlagSet("", pflag.ContinueOnError)
	again.AddFlagSet(flags)
	given := map[string]string{}
	_ = again.ParseAll(args, func(f *pflag.Flag, value string) error { // cobra has parsed them once already
		_, addsUp := f.Value.(pflag.SliceValue)
		if before, repeated := given[f.Name]; repeated && !addsUp && before != value {
			err = fmt.Errorf("--%s is given twice, and takes one value: keep one", f.Name)
		}
		given[f.Name] = value
		return nil
	})
	return err
}

// require marks flags that a command can't do without.
func require(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		if err := cmd.MarkFlagRequired(name); err != nil {
			panic(err)
		}
	}
}

// parent returns a command that only groups others, and refuses an unknown one.
func parent(cmd *cobra.Command, children ...*cobra.Command) *cobra.Command {
	cmd.Args, cmd.RunE = cobra.NoArgs, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	cmd.AddCommand(children...)
	return cmd
}

// takes checks the number of arguments. If most is 0 there is no upper limit. The
// argument what describes them in the error, such as "one folder".
func takes(what string, least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most > 0 && len(args) > most {
			return fmt.Errorf("name %s: see `%s --help`", what, cmd.CommandPath())
		}
		return nil
	}
}

// explicit is the annotation that onlyExplicit leaves on a flag.
const explicit = "explicit"

// onlyExplicit marks flags that no variable may set.
func onlyExplicit(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		if err := cmd.Flags().SetAnnotation(name, explicit, []string{}); err != nil {
			panic(err)
		}
	}
}

// choice is a flag with a fixed set of values.
type choice struct {
	value   string
	allowed []string
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c *choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("use one of %s", strings.Join(c.allowed, ", "))
	}
	c.value = value
	return nil
}

// choiceFlag adds a flag whose default is the first of its values.
func choiceFlag(cmd *cobra.Command, name, usage string, allowed ...string) *choice {
	c := &choice{allowed[0], allowed}
	cmd.Flags().Var(c, name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp))
	return c
}

func formatFlag(cmd *cobra.Command) *choice {
	return choiceFlag(cmd, "format", "the output's format", "text", "json", "csv")
}
