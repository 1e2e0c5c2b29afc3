package testenv

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// NATSOptions say how to run a NATS server.
type NATSOptions struct {
	// Addr defaults to a free port on loopback.
	Addr string
	// Configure, if set, may change the server's options before it starts.
	Configure func(*server.Options)
}

// NATS is a running server.
type NATS struct {
	Addr   string
	server *server.Server
}

// StartNATS starts a server. The caller must call Close.
func StartNATS(options NATSOptions) (*NATS, error) {
	// The server reports a port that is taken only to its log.
	probe, err := net.Listen("tcp", cmp.Or(options.Addr, anyPort))
	if err != nil {
		return nil, fmt.Errorf("start the embedded NATS server: %w", err)
	}
	address, _ := probe.Addr().(*net.TCPAddr)
	_ = probe.Close()
	settings := &server.Options{Host: address.IP.String(), Port: address.Port, NoLog: true, NoSigs: true}
	if options.Addr == "" {
		settings.Port = server.RANDOM_PORT
	}
	if options.Configure != nil {
		options.Configure(settings)
	}
	s, err := server.NewServer(settings)
	if err != nil {
		return nil, err
	}
	s.Start()
	if !s.ReadyForConnections(20 * time.Second) {
		s.Shutdown()
		return nil, errors.New("the embedded NATS server did not start")
	}
	return &NATS{s.Addr().String(), s}, nil
}

// URL returns the server's address as a URL.
func (n *NATS) URL() string { return "nats://" + n.Addr }

// Close stops the server.
func (n *NATS) Close() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}
