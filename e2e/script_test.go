package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"provisioner/internal/testing/testbed"
)

// TestScripts runs testdata/*.txtar. They can use two commands of their own:
//
//	status N ARGS...   runs provisioner, and requires the exit status N
//	await              waits for the server at $ADDRESS
func TestScripts(t *testing.T) {
	scripts, _ := filepath.Glob("testdata/*.txtar")
	if testing.Short() {
		scripts = []string{"testdata/archive.txtar", "testdata/format-2.txtar", "testdata/receipts.txtar"}
	}
	testscript.Run(t, testscript.Params{
		Files: scripts,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROVISIONER_MARK_DIR", os.Getenv("PROVISIONER_MARK_DIR"))
			vectors, err := filepath.Abs("../internal/paper/vectors/testdata")
			env.Setenv("VECTORS", vectors)
			fixtures, _ := filepath.Abs("testdata")
			env.Setenv("TESTDATA", fixtures)
			manual, _ := filepath.Abs("../docs")
			env.Setenv("DOCS", manual)
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("ADDRESS", fmt.Sprint("127.0.0.1:", testbed.FreePort(t)))
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				got := "exit status 0"
				if err := ts.Exec("provisioner", args[1:]...); err != nil {
					got = err.Error()
				}
				if got != "exit status "+args[0] {
					ts.Fatalf("got %s", got)
				}
			},
			"await": func(ts *testscript.TestScript, _ bool, _ []string) {
				for range 3000 {
					if resp, err := http.Get("http://" + ts.Getenv("ADDRESS") + "/healthz"); err == nil {
						resp.Body.Close()
						return
					}
					time.Sleep(10 * time.Millisecond)
				}
				ts.Fatalf("the server never answered")
			},
		},
	})
}

func TestEveryCommandHasAnExample(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts too many processes for -short")
	}
	s := &site{t: t, dir: t.TempDir()}
	s.run("manual .")
	pages, _ := filepath.Glob(s.path("*.1"))
	for _, page := range pages {
		name := strings.TrimSuffix(filepath.Base(page), ".1")
		// A page's name joins the words of a command with dashes, and one word has a dash.
		command := strings.TrimSpace(strings.NewReplacer("-hand-back", "hand-back", "-", " ").Replace(strings.TrimPrefix(name, "provisioner")))
		if strings.HasPrefix(command, "completion ") {
			continue // cobra's own help shows how
		}
		if !strings.Contains(s.run(command+" --help"), "Examples:") {
			t.Errorf("%s has no example", name)
		}
	}
	if len(pages) < 20 {
		t.Errorf("only %d man pages", len(pages))
	}
}
