// Package puppet lets a test play a driver or a relay, on any system. The child
// process is the test binary itself, which only does what the test tells it over a
// loopback connection. So the part is written in Go, and shares the test's memory.
package puppet

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const marker = "as-puppet"

// A binary that imports this package becomes the child before its tests start.
func init() {
	if len(os.Args) == 3 && os.Args[1] == marker {
		os.Exit(obey(os.Args[2]))
	}
}

// order is one step of the child. Its reply is the line that was read, if any.
type order struct {
	Output, Message string
	Read, Exit      bool
	Status          int
}

func obey(port string) (status int) {
	conn, err := net.Dial("tcp", "127.0.0.1:"+port)
	if err != nil {
		return 1
	}
	orders, replies, input := gob.NewDecoder(conn), gob.NewEncoder(conn), bufio.NewReader(os.Stdin)
	reply := strings.Join(slices.Concat(os.Args, os.Environ()), "\n")
	for {
		var o order
		if replies.Encode(reply) != nil || orders.Decode(&o) != nil || o.Exit {
			return o.Status
		}
		fmt.Fprint(os.Stderr, o.Message)
		fmt.Print(o.Output)
		if reply = ""; o.Read {
			reply, _ = input.ReadString('\n')
		}
	}
}

// Puppet is a running child. Once that has been killed, any method ends the part.
type Puppet struct {
	// Given is the child's arguments and environment, one to a line.
	Given   string
	orders  *gob.Encoder
	replies *gob.Decoder
	over    <-chan struct{}
}

// Command returns a shell command that plays part, once. The child exits with 0
// when part returns. wait returns when the part is over.
func Command(t testing.TB, part func(*Puppet)) (command string, wait func()) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	played := make(chan struct{})
	go func() {
		defer close(played)
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		p := &Puppet{orders: gob.NewEncoder(conn), replies: gob.NewDecoder(conn), over: t.Context().Done()}
		if p.replies.Decode(&p.Given) == nil {
			part(p)
		}
	}()
	t.Cleanup(func() { listener.Close() })
	return fmt.Sprintf(`"%s" %s %d`, self, marker, listener.Addr().(*net.TCPAddr).Port), func() {
		listener.Close()
		<-played
	}
}

func (p *Puppet) do(o order) (reply string) {
	if p.orders.Encode(o) != nil || p.replies.Decode(&reply) != nil {
		runtime.Goexit()
	}
	return reply
}

// Say writes a line to standard output.
func (p *Puppet) Say(line string) { p.do(order{Output: line + "\n"}) }

// Log writes a line to standard error.
func (p *Puppet) Log(line string) { p.do(order{Message: line + "\n"}) }

// Ask is Say, and then returns the next line of the input, or "" at its end.
func (p *Puppet) Ask(line string) string {
	return strings.TrimSuffix(p.do(order{Output: line + "\n", Read: true}), "\n")
}

// Exit ends the child, and the part.
func (p *Puppet) Exit(status int) { p.do(order{Exit: true, Status: status}) }

// Hang does nothing until the test ends.
func (p *Puppet) Hang() { <-p.over }
