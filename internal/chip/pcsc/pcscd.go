//go:build !windows

package pcsc

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"syscall"
	"time"
)

// This file speaks pcscd's socket protocol. That protocol is pcsc-lite's own, in its
// winscard_msg.h: a request is a length, a command and a structure in the machine's
// byte order, and the reply is the structure filled in.

// NoReaders says what to do if [Client.Readers] finds none.
const NoReaders = "pcscd has no reader: plug one in, and check that its driver, such as libccid, is installed"

const denied = "polkit doesn't let this user use pcscd: add the user to the group provisioner-station, and check that 50-provisioner.rules is in /usr/share/polkit-1/rules.d or /etc/polkit-1/rules.d"

// Client is a connection to pcscd. It is not safe for concurrent use.
type Client struct {
	conn    net.Conn
	timeout time.Duration
	context uint32
	// lost is set once a request has failed part-way. Replies have no framing, so
	// the connection can't be used after that.
	lost error
}

// Dial connects to the daemon at its usual socket, or at the one that pcsc-lite's
// variable PCSCLITE_CSOCK_NAME names. No request takes longer than timeout.
func Dial(timeout time.Duration) (*Client, error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("readers are reached only on Linux and Windows: here, work the reader from a program of your own, with --driver")
	}
	socket := cmp.Or(os.Getenv("PCSCLITE_CSOCK_NAME"), "/run/pcscd/pcscd.comm")
	conn, err := net.DialTimeout("unix", socket, timeout)
	if err != nil {
		return nil, fmt.Errorf("can't reach pcscd: %w: install and start it, or use --driver", err)
	}
	c := &Client{conn: conn, timeout: timeout}
	if err := c.greet(); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return c, nil
}

// Close ends the connection. The daemon then releases all that it held for it.
func (c *Client) Close() error { return c.conn.Close() }

// The commands.
const (
	establishContext = 0x01
	connect          = 0x04
	disconnect       = 0x06
	transmit         = 0x09
	version          = 0x11
	readerStates     = 0x12
)

type versionMessage struct {
	Major, Minor uint32
	Result       Error
}

type establishMessage struct {
	Scope, Context uint32
	Result         Error
}

// greet agrees on a version of the protocol. pcscd 2.3.0 to 2.4.0 insist on 4.5,
// and the others take 4.4. From 4.6 on, the list of readers has another form.
func (c *Client) greet() error {
	agreed, err := call(c, version, versionMessage{Major: 4, Minor: 4})
	if errors.Is(err, errHungUp) {
		// pcscd 2 asks polkit before it reads anything, and has no message for a refusal.
		return fmt.Errorf("pcscd hung up at once, most likely because %w", ErrDenied)
	}
	if err == nil && agreed.Result != success && agreed.Major == 4 && agreed.Minor == 5 {
		agreed, err = call(c, version, versionMessage{Major: 4, Minor: 5})
	}
	if err != nil {
		return err
	} else if agreed.Result != success {
		return fmt.Errorf("pcscd speaks protocol %d.%d, and this program 4.4 and 4.5: use another pcscd, or --driver", agreed.Major, agreed.Minor)
	}
	const systemScope = 2
	established, err := call(c, establishContext, establishMessage{Scope: systemScope})
	c.context = established.Context
	return cmp.Or(err, established.Result.orNil())
}

type readerState struct {
	Name                   [128]byte
	Events, State, Sharing uint32
	ATR                    [36]byte
	ATRLength, Protocol    uint32
}

// Readers lists the readers that are plugged in.
func (c *Client) Readers() (readers []Reader, err error) {
	const cardPresent = 0x04
	c.send(readerStates, nil, nil)
	states, err := receive[[16]readerState](c)
	if err != nil {
		return nil, err
	}
	for _, s := range states {
		name, _, _ := bytes.Cut(s.Name[:], []byte{0})
		if len(name) > 0 {
			readers = append(readers, Reader{string(name), s.State&cardPresent != 0, s.Events})
		}
	}
	return readers, nil
}

// call sends a message, and returns it as the daemon filled it in. extra follows
// the message, and doesn't count towards its length.
func call[M any](c *Client, command uint32, message M, extra ...byte) (M, error) {
	body, err := binary.Append(nil, binary.NativeEndian, message)
	if err != nil {
		return message, err
	}
	c.send(command, body, extra)
	return receive[M](c)
}

// send writes a request. If that fails, the next receive says so.
func (c *Client) send(command uint32, body, extra []byte) {
	if c.lost != nil {
		return
	}
	request := binary.NativeEndian.AppendUint32(nil, uint32(len(body)))
	request = binary.NativeEndian.AppendUint32(request, command)
	c.note(c.conn.SetDeadline(time.Now().Add(c.timeout)))
	_, err := c.conn.Write(append(append(request, body...), extra...))
	c.note(err)
}

func receive[M any](c *Client) (message M, err error) {
	if c.lost == nil {
		c.note(binary.Read(c.conn, binary.NativeEndian, &message))
	}
	return message, c.lost
}

var errHungUp = errors.New("it hung up")

// note records the error that ends the connection.
func (c *Client) note(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		// Callers take io.EOF for the end of their tags, so don't wrap it.
		err = errHungUp
	}
	if err != nil && c.lost == nil {
		c.lost = fmt.Errorf("lost pcscd: %w: check that it runs", err)
	}
}
