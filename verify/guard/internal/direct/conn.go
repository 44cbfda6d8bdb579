package direct

import (
	"bufio"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
)

// maxHeaderBytes bounds a reply's headers, together with any interim replies before it.
const maxHeaderBytes = 10 << 20

type conn struct {
	socket  net.Conn
	address string
	limit   io.LimitedReader
	in      *bufio.Reader
	out     *bufio.Writer
	// used is cleared by each sweep. The transport's lock guards it.
	used bool
}

func newConn(socket net.Conn, address string) *conn {
	c := &conn{socket: socket, address: address, limit: io.LimitedReader{R: socket}}
	// A request goes in one write, since a second would fail if the server had answered the headers and closed.
	c.out = bufio.NewWriterSize(socket, 2*maxBodyBytes)
	c.in = bufio.NewReader(&c.limit)
	return c
}

func (c *conn) close() { _ = c.socket.Close() } // nothing waits to be written

// isQuiet reports whether the server has neither closed an idle connection nor said anything more on it, which would
// pass for the answer to the next request.
func (c *conn) isQuiet() bool { return c.in.Buffered() == 0 && nothingToRead(c.socket) }

// exchange sends a request, and reads as far as the body of its reply.
func (c *conn) exchange(r *http.Request) (*http.Response, error) {
	if err := r.Write(c.out); err != nil {
		return nil, err
	}
	if err := c.out.Flush(); err != nil {
		return nil, err
	}
	c.limit.N = maxHeaderBytes
	for {
		response, err := http.ReadResponse(c.in, r)
		switch {
		case err != nil && c.limit.N == 0:
			return nil, errors.New("the server's headers are over the limit of 10 MiB")
		case err != nil:
			return nil, err
		case response.StatusCode == http.StatusSwitchingProtocols:
			return nil, errors.New("the server switched protocols unasked")
		case response.StatusCode/100 != 1:
			c.limit.N = math.MaxInt64
			return response, nil
		}
	}
}
