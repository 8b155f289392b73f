"""A Mediacell client in Python: uploads a file, scans, searches, tags, and reads events.

    pip install grpcio grpcio-tools grpcio-health-checking
    MEDIACELL_TOKEN=... python examples/client.py 127.0.0.1:3000 photo.jpg

The token needs the role editor. For a server with TLS, use grpc.secure_channel.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

# grpcio-tools compiles the .proto files that it finds on the module path.
sys.path.append(str(Path(__file__).resolve().parent.parent / "proto"))
library_pb, library_grpc = grpc.protos_and_services("mediacell/v1/library.proto")
jobs_pb, jobs_grpc = grpc.protos_and_services("mediacell/v1/jobs.proto")

Metadata = list[tuple[str, str]]


def pieces(file: Path) -> Iterator[Any]:
    """An upload: first the file's name and size, then its bytes."""
    yield library_pb.UploadMediaRequest(file_name=file.name, size=file.stat().st_size)
    with file.open("rb") as source:
        while data := source.read(1 << 20):
            yield library_pb.UploadMediaRequest(data=data)


def search(library: Any, query: str, auth: Metadata) -> Iterator[Any]:
    """All hits, page by page. Each page has a deadline."""
    request = library_pb.ListMediaRequest(q=query, limit=20)
    while True:
        page = library.SearchMedia(request, metadata=auth, timeout=30)
        yield from page.items
        if not page.HasField("next_cursor"):
            return
        request.cursor = page.next_cursor


def tour(channel: grpc.Channel, file: Path, auth: Metadata) -> None:
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    print("health:", health_pb2.HealthCheckResponse.ServingStatus.Name(health.status))

    library = library_grpc.LibraryStub(channel)
    item = library.UploadMedia(pieces(file), metadata=auth)
    print("uploaded:", item.file_name, item.mime_type)

    jobs = jobs_grpc.JobsStub(channel)
    scan = jobs.TriggerScan(jobs_pb.TriggerScanRequest(), metadata=auth)
    for job in jobs.WatchJob(jobs_pb.GetJobRequest(id=scan.job_id), metadata=auth):
        print("scan:", job.state, job.progress.phase, job.progress.done)

    for hit in search(library, f"category:{item.category}", auth):
        print("found:", hit.file_name)

    if item.has_thumbnail or item.category == "image":
        read = library_pb.ReadRequest(id=item.id)
        chunks = list(library.ReadThumbnail(read, metadata=auth))
        picture = b"".join(chunk.data for chunk in chunks)
        print("thumbnail:", chunks[0].mime_type, len(picture), "bytes")

    # Without `after`, the stream begins now. Its headers say that it has.
    watch = jobs_pb.WatchEventsRequest(event_type=["MediaTagged"])
    events = jobs_grpc.EventsStub(channel).WatchEvents(watch, metadata=auth, timeout=30)
    events.initial_metadata()
    tag = library_pb.TagMediaRequest(id=item.id, tags=["example"])
    print("tags:", *library.TagMedia(tag, metadata=auth).tags)
    event = next(events)
    print("event:", event.event_type, event.payload["path"])
    events.cancel()


def main() -> None:
    token = os.environ.get("MEDIACELL_TOKEN")
    if len(sys.argv) != 3 or not token:
        sys.exit("usage: MEDIACELL_TOKEN=... python client.py HOST:PORT FILE")
    file = Path(sys.argv[2])
    if not file.is_file():
        sys.exit(f"{file} is not a file")
    with grpc.insecure_channel(sys.argv[1]) as channel:
        try:
            tour(channel, file, [("authorization", f"Bearer {token}")])
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
