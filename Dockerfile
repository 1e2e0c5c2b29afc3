FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /out/ ./cmd/...

FROM alpine:3.22
RUN adduser -D -H -u 10001 freshet && install -d -o freshet /data
COPY --from=build /out/ /usr/local/bin/
USER 10001
ENV FRESHET_DATA_DIR=/data
CMD ["freshet", "--help"]
