package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"

	"provisioner/internal/testing/testbed"
)

func sdmSite(t *testing.T) (s *server, master string) {
	site := newSite(t, "")
	site.run("master add site")
	site.run("profile add label --chip ntag424 --url https://example.com/tag?picc_data={picc}&cmac={mac} --derive sdm-backend:site")
	site.add("line", "station")
	site.add("readers", "backend")
	site.run("access set line --profile label")
	site.run("access set readers --master site --profile label")
	s = site.serve("--pool 0")
	return s, s.run("master export site --out -" + s.holding("readers"))
}

func TestAStationNeverHasTheMaster(t *testing.T) {
	t.Parallel()
	s, master := sdmSite(t)
	target, err := url.Parse(s.url)
	testbed.Must(t, err)
	var heard []byte
	var mu sync.Mutex
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(r *http.Response) error {
		answer, err := httputil.DumpResponse(r, true)
		mu.Lock()
		defer mu.Unlock()
		heard = append(heard, answer...)
		return err
	}
	tap := httptest.NewServer(proxy)
	defer tap.Close()
	asLine := strings.Replace(s.holding("line"), s.url, tap.URL, 1)

	out := s.run("station run --simulate --count 5 --profile label --journal journal" + asLine)
	s.write("uids.txt", []byte("uid\n"+strings.Fields(out)[2]+"\n04:A2:0F:1A:2B:3C:80\n"))
	pulled := s.run("pull --profile label --tags uids.txt --request-id 1 --out -" + asLine)
	if !strings.HasPrefix(pulled, "key_id,tag_id,k0,k0_kcv,") || len(s.export("--profile label")) != 5 {
		t.Errorf("the batch starts %.30q, or not all tags are exported", pulled)
	}
	s.fails("master export site --out -"+asLine, "exit status 2")
	s.fails("pull --profile label --count 1 --request-id 2 --out -"+asLine, "--tags")

	// Every batch is opened too, by asking for it again.
	mu.Lock()
	all := append([]byte(out+pulled), heard...)
	mu.Unlock()
	for _, row := range s.export("--profile label") {
		s.write("one.txt", []byte(row.TagID))
		all = append(all, s.run("pull --profile label --tags one.txt --out - --request-id "+row.TagID+s.holding("line"))...)
	}
	testbed.Must(t, fs.WalkDir(os.DirFS(s.path("journal")), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all = append(all, s.read("journal/"+name)...)
		}
		return err
	}))
	raw, err := hex.DecodeString(master)
	testbed.Must(t, err)
	for _, form := range []string{master, strings.ToLower(master), string(raw), base64.StdEncoding.EncodeToString(raw[:15])} {
		if len(raw) != 16 || bytes.Contains(all, []byte(form)) {
			t.Fatal("the station has the master")
		}
	}
}

func TestListedTagsNeedNoServer(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.run("master add site")
	s.run("generate --count 10 --horizon 34")
	s.run("profile add door --slots app,other --derive app=an10922:site:{uid}3042F5")
	for _, name := range []string{"line", "second"} {
		s.add(name, "station")
		s.run("access set --profile door " + name)
	}
	s.add("readers", "backend")
	s.run("access set readers --profile door")
	srv := s.serve("--pool 0 --horizon 34")
	const carried, listed, stranger = "04A20F1A2B3C80", "04B20F1A2B3C80", "04C20F1A2B3C80"
	s.write("carried.txt", []byte(carried+"\n"))
	s.write("listed.txt", []byte("# today\n"+listed+"\n"))
	s.run("station order --profile door --tags carried.txt --out order" + onTheLine)
	s.run("pull --order order --out lot.age --signer vault/signer.pub" + srv.as("line"))
	s.run(load("lot.age"))

	present := func(flags string, ids ...string) string {
		script := ""
		for _, id := range ids {
			script += `echo '{"event":"tag","tag_id":"` + id + `"}'; read a; case $a in *keys\":*) echo '{"event":"programmed"}';; esac; `
		}
		s.write("driver.sh", []byte(script))
		cmd := s.command("station run --profile door --journal journal " + flags)
		cmd.Args = append(cmd.Args, "--driver", "sh driver.sh")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return string(out)
	}
	present("--tags listed.txt" + srv.holding("line"))
	out := present("--offline --identity line.key --signer vault/signer.pub", carried, stranger, listed)
	if strings.Count(out, "PROGRAMMED") != 2 || !strings.Contains(out, "no lot has keys for it") {
		t.Errorf("without the server:\n%s", out)
	}

	s.write("other.txt", []byte(stranger+"\n"+listed+"\n"))
	s.fails("pull --profile door --tags other.txt --request-id 1 --out -"+srv.holding("second"), "other.txt:2: tag "+listed+" belongs to another station")
	s.write("other.txt", []byte(stranger+"\n"))
	s.run("pull --profile door --tags other.txt --request-id 2 --out -" + srv.holding("second"))
	if out := present(srv.holding("line"), stranger); !strings.Contains(out, "belongs to another station") {
		t.Errorf("another station's tag:\n%s", out)
	}
	s.run("tag move " + stranger + " --to line")
	present(srv.holding("line"), stranger)
	if rows := srv.export("--profile door"); len(rows) != 3 {
		t.Errorf("the readers have %d tags", len(rows))
	}
	s.run("check")
}
