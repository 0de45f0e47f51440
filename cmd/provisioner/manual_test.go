package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"provisioner/internal/testing/testbed"
)

var checkout = os.DirFS("../..")

// manualPages returns the text of the README and of each page under docs/, by its path.
func manualPages(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, pattern := range []string{"README.md", "docs/*.md", "docs/*/*.md"} {
		names, err := fs.Glob(checkout, pattern)
		if err != nil || len(names) == 0 {
			t.Fatalf("no page is %s: %v", pattern, err)
		}
		for _, name := range names {
			text, err := fs.ReadFile(checkout, name)
			testbed.Must(t, err)
			pages[name] = string(text)
		}
	}
	return pages
}

var (
	codeBlock = regexp.MustCompile("(?ms)^```.*?^```$")
	heading   = regexp.MustCompile(`(?m)^#+ (.*)$`)
	link      = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	notInSlug = regexp.MustCompile(`[^\pL\d_ -]`)
)

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, h := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkInTheManualResolves(t *testing.T) {
	pages, reached := manualPages(t), map[string]bool{"README.md": true}
	for name, page := range pages {
		for _, l := range link.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			target := name
			if l[1] != "" {
				target = path.Join(path.Dir(name), l[1])
				reached[target] = true
			}
			if _, err := fs.Stat(checkout, target); err != nil || l[2] != "" && !slices.Contains(anchors(pages[target]), l[2]) {
				t.Errorf("%s links to %s#%s, which doesn't exist", name, l[1], l[2])
			}
		}
	}
	for name := range pages {
		if !reached[name] {
			t.Errorf("no page links to %s", name)
		}
	}
}

func TestHelpNamesPagesThatExist(t *testing.T) {
	pages, root := manualPages(t), newRoot()
	var help string
	for _, group := range root.Groups() {
		help += group.Title
	}
	visit(root, func(cmd *cobra.Command) { help += cmd.Long })
	named := regexp.MustCompile(`docs/[\w/-]+\.md`).FindAllString(help, -1)
	if missing := slices.IndexFunc(named, func(name string) bool { return pages[name] == "" }); missing >= 0 || len(named) < 5 {
		t.Errorf("the help names %v, of which number %d doesn't exist", named, missing+1)
	}
}

var (
	codeSpan = regexp.MustCompile("`([^`\n]+)`")
	flagName = regexp.MustCompile(`(?:^| )--([a-z][a-z-]*)`)
)

// The commands in the guides' code blocks are run by e2e. This is for those in sentences.
func TestTheManualNamesOnlyRealCommandsAndFlags(t *testing.T) {
	root := newRoot()
	for name, page := range manualPages(t) {
		for _, span := range codeSpan.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			text, explicit := strings.CutPrefix(span[1], "provisioner ")
			cmd, rest, _ := root.Find(strings.Fields(text))
			if cmd == root && !explicit && !strings.HasPrefix(text, "--") {
				continue // something else than our command
			}
			if cmd.HasSubCommands() && len(rest) > 0 && rest[0] == strings.ToLower(rest[0]) && !strings.HasPrefix(rest[0], "-") && explicit {
				t.Errorf("%s: there is no command %s", name, span[0])
			}
			known := []string{"help", "kernel"}
			visit(cmd, func(c *cobra.Command) { c.Flags().VisitAll(func(f *pflag.Flag) { known = append(known, f.Name) }) })
			for _, flag := range flagName.FindAllStringSubmatch(text, -1) {
				if !slices.Contains(known, flag[1]) {
					t.Errorf("%s: in %s there is no flag --%s", name, span[0], flag[1])
				}
			}
		}
	}
}

func visit(cmd *cobra.Command, do func(*cobra.Command)) {
	do(cmd)
	for _, child := range cmd.Commands() {
		visit(child, do)
	}
}
