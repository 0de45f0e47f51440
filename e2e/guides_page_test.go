//go:build unix

package e2e

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// step is one command of a guide, or one row of the admin's table.
type step struct {
	section string
	line    int

	command string
	status  int
	shown   []string

	// A row has these in place of the above.
	sign     string
	remedies []string
}

var (
	exitComment  = regexp.MustCompile(`\s+# exits with (\d)$`)
	inlineRemedy = regexp.MustCompile("`(provisioner [^`]+)`")
)

// readGuide returns the steps of a page in docs/, in their order.
func readGuide(t *testing.T, name string) (steps []step) {
	t.Helper()
	page, err := os.ReadFile("../docs/" + name)
	testbed.Must(t, err)
	var section, fence string
	var continued, inTable bool
	for i, line := range strings.Split(string(page), "\n") {
		command, prompted := strings.CutPrefix(line, "$ ")
		switch {
		case strings.HasPrefix(line, "```") && fence == "":
			fence = line
		case line == "```":
			fence = ""
		case continued:
			steps[len(steps)-1].command += "\n" + line
		case fence == "```sh" && !strings.HasPrefix(line, "#"), fence == "```console" && prompted:
			s := step{section: section, line: i + 1, command: exitComment.ReplaceAllString(command, "")}
			if said := exitComment.FindStringSubmatch(command); said != nil {
				s.status, _ = strconv.Atoi(said[1])
			}
			steps = append(steps, s)
		case fence == "```console":
			steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, line)
		case fence != "":
			if strings.Contains(line, "provisioner ") {
				t.Errorf("%s:%d: a command belongs in a block that is marked sh or console", name, i+1)
			}
		case strings.HasPrefix(line, "#"):
			section = strings.TrimLeft(line, "# ")
		case line == "|you see|type|", !strings.HasPrefix(line, "|"):
			inTable = line == "|you see|type|"
		case inTable && !strings.HasPrefix(line, "|---"):
			row := step{section: section, line: i + 1, sign: strings.Split(line, "|")[1]}
			for _, found := range inlineRemedy.FindAllStringSubmatch(line, -1) {
				row.remedies = append(row.remedies, found[1])
			}
			steps = append(steps, row)
		}
		continued = fence != "" && (strings.HasSuffix(line, `\`) || strings.HasSuffix(line, " |"))
	}
	return steps
}

// varying matches what differs from run to run: times, the ids of batches, rows, deliveries
// and requests, and the hex of keys and UIDs.
const varying = `\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ|\d\d:\d\d:\d\d|\bb[a-z2-7]{16}(?:-\d+)?|\bd\d+-[a-z0-9]{8}\b|\br[a-z2-7]{8}\b|\b[0-9A-F]{14,32}\b`

var (
	varyingText = regexp.MustCompile(varying)
	spaces      = regexp.MustCompile(` +`)
)

// missingLine returns the first of the shown lines that the output lacks, if there is one.
func missingLine(output string, shown []string) (line string, missing bool) {
	general := func(text string) string {
		return spaces.ReplaceAllString(varyingText.ReplaceAllString(text, "<varies>"), " ")
	}
	output = general(output)
	for _, line := range shown {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(general(line)), "…", ".*")
		at := regexp.MustCompile("(?m)^" + pattern + "$").FindStringIndex(output)
		if at == nil {
			return line, true
		}
		output = output[at[1]:]
	}
	return "", false
}

func TestAGuideMustShowWhatIsPrinted(t *testing.T) {
	const output = "note\n09:00:01 PROGRAMMED  04FFEEDDCCBBAA  1 done, 0 failed\nlast\n"
	for shown, fits := range map[string]bool{
		"08:10:31 PROGRAMMED 04A20F1A2B3C80  1 done, …\nlast": true,
		"08:10:31 PROGRAMMED 04A20F1A2B3C80  2 done, …":       false,
		"08:10:31 PROGRAMMED":                                 false,
		"last\nnote":                                          false,
	} {
		if _, missing := missingLine(output, strings.Split(shown, "\n")); missing == fits {
			t.Errorf("%q fits: %t", shown, !missing)
		}
	}
}
