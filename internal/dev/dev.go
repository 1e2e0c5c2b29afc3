// Package dev runs all of Freshet in one process, Kafka and NATS included.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/freshet/freshet/internal/config"
	"github.com/freshet/freshet/internal/ingester"
	"github.com/freshet/freshet/internal/query"
	"github.com/freshet/freshet/internal/vfs"
	"github.com/freshet/freshet/testenv"
)

// Options say what to run. The broker and the NATS server listen where the settings expect them.
type Options struct {
	Environ    []string
	Sample     bool
	Partitions int // of a new topic
	Out        io.Writer
}

type system struct {
	Options
	ingester config.Ingester
	query    config.Query
}

// Run serves until ctx ends.
func Run(ctx context.Context, options Options) error {
	s := &system{Options: options}
	if err := s.configure(); err != nil {
		return err
	}
	logDir := vfs.Disk(filepath.Join(s.ingester.DataDir, "kafka"))
	lock, err := logDir.Lock()
	if errors.Is(err, vfs.ErrLocked) {
		return fmt.Errorf("%w; freshet dev is already running on this data directory", err)
	} else if err != nil {
		return err
	}
	defer lock.Close()

	kafka, err := testenv.StartKafka(testenv.KafkaOptions{Addr: s.ingester.Brokers[0], Dir: string(logDir)})
	if err != nil {
		return fmt.Errorf("%w; FRESHET_KAFKA_BROKERS sets its address", err)
	}
	defer kafka.Close()
	if err := kafka.EnsureTopic(s.ingester.Topic, s.Partitions); err != nil {
		return err
	}
	if topic := s.ingester.DeadLetter; topic != "" {
		if err := kafka.EnsureTopic(topic, 1); err != nil {
			return err
		}
	}
	nats, err := testenv.StartNATS(testenv.NATSOptions{Addr: natsAddress(s.query.URL)})
	if err != nil {
		return fmt.Errorf("%w; FRESHET_NATS_URL sets its address", err)
	}
	defer nats.Close()
	s.ingester.Brokers, s.query.Brokers, s.query.URL = []string{kafka.Addr}, []string{kafka.Addr}, nats.URL()
	return s.serve(ctx)
}

func (s *system) configure() error {
	if err := config.Load(&s.ingester, s.Environ); err != nil {
		return err
	}
	if err := config.Load(&s.query, s.Environ); err != nil {
		return err
	}
	if !s.ingester.Shard.Whole() {
		return fmt.Errorf("FRESHET_SHARD is %v, and freshet dev runs a whole index; unset it", s.ingester.Shard)
	}
	// One variable gives both services their address, so the query service takes the next port.
	if host, port, err := net.SplitHostPort(s.query.HTTPAddr); err == nil && s.query.HTTPAddr == s.ingester.HTTPAddr {
		if n, _ := strconv.Atoi(port); n > 0 {
			s.query.HTTPAddr = net.JoinHostPort(host, strconv.Itoa(n+1))
		}
	}
	if s.Sample {
		return s.suitSample()
	}
	return nil
}

func natsAddress(urls string) string {
	first, _, _ := strings.Cut(urls, ",")
	if u, err := url.Parse(first); err == nil && u.Host != "" {
		first = u.Host
	}
	if !strings.Contains(first, ":") {
		first += ":4222"
	}
	return first
}

func (s *system) serve(ctx context.Context) error {
	group, running := errgroup.WithContext(ctx)
	writer, err := ingester.New(s.ingester)
	if err != nil {
		return err
	}
	group.Go(func() error { return writer.Run(running) })
	group.Go(func() error {
		// Starting the query service second spares people its warning that there is no index.
		if !until(running, func() bool { return writer.Ready() == nil }) {
			return nil
		}
		reader, err := query.New(s.query)
		if err != nil {
			return err
		}
		group.Go(func() error { return reader.Run(running) })
		if !until(running, func() bool { return reader.Ready() == nil }) {
			return nil
		}
		if err := s.welcome(running, writer.HTTPAddr, reader.HTTPAddr); running.Err() == nil {
			return err
		}
		return nil
	})
	return group.Wait()
}
