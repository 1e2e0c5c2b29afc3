package consumer

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// dials keeps the last failure to connect. The client retries most, so that a request sees
// only its own time run out.
type dials struct{ last atomic.Pointer[error] }

func (d *dials) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, conn net.Conn, err error) {
	if conn != nil && errors.Is(err, io.EOF) {
		err = fmt.Errorf("the broker hung up, as some do at wrong SASL or TLS settings: %w", err)
	}
	d.last.Store(&err)
}

func (d *dials) explain(err error) error {
	if last := d.last.Load(); err != nil && last != nil && *last != nil {
		return *last
	}
	return err
}

var errRefused = errors.New("the connection to Kafka was refused")

func refused(err error) bool {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return untrusted || errors.Is(err, kerr.SaslAuthenticationFailed) || errors.Is(err, kerr.UnsupportedSaslMechanism)
}
