FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore

# Model plugins to install as well, as arguments for pip.
ARG PLUGINS=""
COPY . /usr/src/rms
RUN pip install --constraint /usr/src/rms/constraints.txt /usr/src/rms $PLUGINS

RUN useradd --create-home --uid 10001 rms
USER rms
WORKDIR /home/rms

# Compiles the engine into ~/.cache/rms. On another kind of CPU it is compiled again, so that stays writable.
RUN ["python", "-c", "from rms_engine import plan; plan.prepare()"]

EXPOSE 8000
CMD ["rms", "serve", "--host", "0.0.0.0"]
